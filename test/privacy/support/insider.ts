import { toHex } from "../../../shared/util/bytes.js";
import { getOrCreate, groupBy } from "../../../shared/util/collections.js";
import { nodePrimitives } from "../../../shared/crypto/node-primitives.js";
import type { Primitives } from "../../../shared/crypto/primitives.js";
import type { Address } from "../../../shared/market/address.js";
import { decryptFrame, derivePairKeys, type DirectionKeys } from "../../../shared/frames/envelope.js";
import { bytesIn, leavesOf, magnitudesIn } from "./leaves.js";
import { LISTENER, type OpenedFrame, type Recording } from "./recording.js";
import { secretsOf, type Secret } from "./secrets.js";

/** Smaller figures turn up by chance, as counts, versions and times of day. */
const LEAST_TELLING = 1000n;

/** Asks what a curious party could make of all that it had in a run, and of all that crossed the broker. */
export class Insider {
  private readonly secrets: Secret[];
  /** One frame for each pair of parties and direction, since all of those have the same key. */
  private readonly samples: OpenedFrame[];
  private readonly bytes = new Map<Address, Buffer>();
  private readonly searched = new Map<string, boolean>();
  private readonly primitives = rememberingAgreements();

  constructor(private readonly recording: Recording) {
    this.secrets = secretsOf(recording);
    const routes = groupBy(recording.frames, ({ header }) => `${header.from} ${header.to}`);
    this.samples = [...routes.values()].map(([first]) => first!);
  }

  /** What these parties, pooling all that they have, hold and should not. Empty if there is nothing. */
  leaks(...parties: Address[]): string[] {
    const holds = (piece: Uint8Array): boolean => [...parties, LISTENER].some((party) => this.has(party, piece));
    const forbidden = this.secrets.filter(({ knownTo }) => !knownTo.some((party) => parties.includes(party)));
    const derived = forbidden.flatMap(({ name, ways }) =>
      ways.filter(({ pieces }) => pieces.every(holds)).map(({ how }) => `gets ${name} from ${how}`),
    );
    return [...new Set([...this.foreignFrames(parties, holds), ...this.inTheClear(parties, forbidden), ...derived])];
  }

  private inTheClear(parties: Address[], forbidden: Secret[]): string[] {
    const own = new Set(this.secrets.filter((secret) => !forbidden.includes(secret)).map(({ magnitude }) => magnitude));
    const sought = new Map(
      forbidden
        .filter(({ magnitude = 0n }) => magnitude >= LEAST_TELLING && !own.has(magnitude))
        .map(({ magnitude, name }) => [magnitude, name]),
    );
    const found: string[] = [];
    for (const { place, value } of parties.flatMap((party) => this.recording.items.get(party) ?? [])) {
      for (const leaf of leavesOf(value)) {
        for (const magnitude of magnitudesIn(leaf.value))
          if (sought.has(magnitude)) found.push(`has ${sought.get(magnitude)} in the clear: ${place}`);
      }
    }
    return found;
  }

  /** Tries each secret key that they hold as either end of each route, and the route's own key if they hold that. */
  private foreignFrames(parties: Address[], holds: (piece: Uint8Array) => boolean): string[] {
    const secretKeys = [...this.recording.keys.values()].map(({ secretKey }) => secretKey).filter(holds);
    const opens = (frame: OpenedFrame): boolean => {
      const own = this.keysOf(frame, this.recording.keys.get(frame.header.to)!.secretKey)[0]!;
      const tried = [...secretKeys.flatMap((key) => this.keysOf(frame, key)), ...(holds(own.cipher) ? [own] : [])];
      return tried.some((keys) => decryptFrame(nodePrimitives, keys, frame));
    };
    return this.samples
      .filter((frame) => !parties.includes(frame.header.from) && !parties.includes(frame.header.to) && opens(frame))
      .map(({ header }) => `opens frames from ${header.from} to ${header.to}`);
  }

  /** The frame's keys if this were its recipient's secret key, then if it were its sender's. */
  private keysOf({ header: { market, from, to } }: OpenedFrame, secretKey: Uint8Array): DirectionKeys[] {
    return [from, to].map((peer) => {
      const { publicKey } = this.recording.keys.get(peer)!;
      return derivePairKeys(this.primitives, market, to, secretKey, from, publicKey)!.receiving;
    });
  }

  /** The listener's bytes are many, and are searched on behalf of every party. */
  private has(party: Address, piece: Uint8Array): boolean {
    const search = (): boolean => this.bytesOf(party).includes(Buffer.from(piece));
    return getOrCreate(this.searched, `${party} ${toHex(piece)}`, search);
  }

  private bytesOf(party: Address): Buffer {
    return getOrCreate(this.bytes, party, () => {
      const items = this.recording.items.get(party);
      if (!items) throw new RangeError(`the recording has no party ${party}`);
      return Buffer.concat(items.flatMap((item) => [...leavesOf(item.value)].flatMap(({ value }) => bytesIn(value))));
    });
  }
}

/** Key agreement is the slow step, and the same few come up for every route. */
function rememberingAgreements(): Primitives {
  const agreed = new Map<string, Uint8Array | undefined>();
  return {
    ...nodePrimitives,
    agree: (secretKey, publicKey) =>
      getOrCreate(agreed, toHex(secretKey) + toHex(publicKey), () => nodePrimitives.agree(secretKey, publicKey)),
  };
}
