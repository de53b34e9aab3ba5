// What is private in a run, who may learn it, and what would give it away. docs/privacy.md has the same in words.
import { bidBlinding } from "../../../device/home/bid-blinding.js";
import { groupBy } from "../../../shared/util/collections.js";
import { nodePrimitives } from "../../../shared/crypto/node-primitives.js";
import { slotPads } from "../../../shared/crypto/pads.js";
import { ringToBytes } from "../../../shared/encoding/ring.js";
import { homeAddress, meterAddress, SERVERS, supplierAddress, type Address } from "../../../shared/market/address.js";
import { orderWidth } from "../../../shared/frames/auction/order-bits.js";
import { messages, type Body, type Kind } from "../../../shared/frames/messages.js";
import { hasBids } from "../../../shared/market/settings.js";
import { inputWidth } from "../../../shared/sharing/deviation.js";
import { sentComponent } from "../../../shared/sharing/replicated.js";
import type { SlotData } from "../../../hil-sim/core/market-data.js";
import type { OpenedFrame, Recording } from "./recording.js";

export interface Secret {
  /** Such as "the bid of h3 in slot 990001". */
  name: string;
  /** Without its sign. Undefined for one that is not a figure to look for. */
  magnitude?: bigint;
  knownTo: Address[];
  /** Whoever holds all the pieces of one of these can work the secret out. */
  ways: { how: string; pieces: Uint8Array[] }[];
}

type Way = Secret["ways"][number];

const magnitudeOf = (value: number | bigint): bigint => BigInt(value < 0 ? -value : value);

export function secretsOf(recording: Recording): Secret[] {
  const { data, market } = recording;
  const frames = new FrameIndex(recording.frames);
  return data.households.flatMap(({ name, supplier: supplierName, slots }, index) => {
    const [meter, home] = [meterAddress(index + 1), homeAddress(index + 1)];
    const supplier = supplierAddress(market.suppliers.indexOf(supplierName) + 1);
    const household = { name, meter, home, supplier };
    return [
      ...slots.flatMap((used, s) =>
        used ? slotSecrets(recording, frames, household, market.firstSlot + s, used) : [],
      ),
      ...frames.all("bill", home).flatMap(({ slot, body }): Secret[] => [
        { name: `the bill of ${name}`, magnitude: magnitudeOf(body.amount ?? 0n), knownTo: [home, supplier], ways: [] },
        {
          name: `the statement of ${name}`,
          knownTo: [home],
          ways: allShares(recording, frames.parts("statement", home, slot), 1),
        },
      ]),
    ];
  });
}

function slotSecrets(
  recording: Recording,
  frames: FrameIndex,
  { name, meter, home, supplier }: { name: string; meter: Address; home: Address; supplier: Address },
  slot: number,
  { importWh, exportWh, bidWh, order }: SlotData,
): Secret[] {
  const { compare, limitWh } = recording.market.settings;
  const [reading, own, bid] = [
    frames.one("reading", meter, slot),
    frames.one("own-reading", meter, slot),
    frames.one("bid", home, slot),
  ];
  if (!reading || !own || (!bid && hasBids(recording.market.settings)))
    throw new Error(`${name} sent no reading or no bid for slot ${slot}`);
  const grantOf = (device: Address): Body<"grant"> =>
    frames.all("grant", device).findLast(({ body: { pads } }) => pads.firstSlot <= slot && slot < pads.endSlot)!.body;

  const { comparisonKey } = grantOf(home);

  const unmasking = (device: Address, position: 0 | 1, masked: Uint8Array): Way[] => {
    const { pads } = grantOf(device);
    const pad = slotPads(nodePrimitives, pads, slot)[position];
    // A masked zero is its own pad, so holding both proves nothing.
    const keys = [...(pads.derived ? [pads.material] : []), ...(Buffer.compare(pad, masked) === 0 ? [] : [pad])];
    return keys.map((key) => ({ how: "the masked value and its pad", pieces: [masked, key] }));
  };
  const opening = (sent: { commitment: Uint8Array; ciphertexts: Uint8Array | null }, blinding: Uint8Array): Way[] => [
    { how: "the commitment and its blinding", pieces: [sent.commitment, blinding] },
    ...(sent.ciphertexts && comparisonKey
      ? [{ how: "the ciphertexts and their key", pieces: [sent.ciphertexts, comparisonKey] }]
      : []),
  ];
  const blinding = bidBlinding(recording.keys.get(home)!.secretKey, recording.market.id, { slot, marketBound: true });
  const shares = allShares(recording, frames.parts("shares", home, slot), inputWidth(limitWh));

  const secret = (what: string, value: number | bigint | undefined, knownTo: Address[], ways: Way[]): Secret => {
    const magnitude = value === undefined ? undefined : magnitudeOf(value);
    return { name: `the ${what} of ${name} in slot ${slot}`, magnitude, knownTo, ways };
  };
  const ofReading = [
    secret("import", importWh, [meter, home], unmasking(meter, 0, reading.maskedImport)),
    secret("export", exportWh, [meter, home], unmasking(meter, 1, reading.maskedExport)),
    secret("net reading", exportWh - importWh, [meter, home], opening(reading, own.blinding)),
  ];
  if (!bid) return ofReading;
  const orderShares = allShares(recording, frames.parts("order", home, slot), orderWidth(limitWh));
  if (order && orderShares.length === 0) throw new Error(`${name} sent no order for slot ${slot}`);
  const ofOrder = order && { quantity: order.quantityWh, side: undefined, limit: order.limitPrice };
  const unmaskingBid = [...unmasking(home, 1, ringToBytes(bid.maskedBid)), ...opening(bid, blinding)];
  return [
    ...ofReading,
    ...Object.entries(ofOrder ?? {}).map(([what, value]) => secret(`order's ${what}`, value, [home], orderShares)),
    secret("bid", bidWh, [home], [...unmaskingBid, ...orderShares]),
    secret("role", undefined, [home], [...unmasking(home, 0, ringToBytes(bid.maskedRole)), ...shares]),
    secret("deviation", exportWh - importWh - bidWh, compare === "open" ? [home, supplier] : [home], shares),
  ];
}

function allShares({ market }: Recording, parts: Uint8Array[], width: number): Way[] {
  if (parts.length < SERVERS.length) return [];
  const replicated = market.settings.servers === "honest-majority";
  const pieces = replicated ? parts.map((part, server) => sentComponent(server, part, width, 0)!) : parts;
  return [{ how: "all the shares", pieces }];
}

/** Finds frames by their kind and either end. */
class FrameIndex {
  private readonly byKind: Map<string, OpenedFrame[]>;

  constructor(frames: OpenedFrame[]) {
    this.byKind = groupBy(frames, ({ header }) => header.kind);
  }

  all<K extends Kind>(kind: K, device: Address): { to: Address; slot: number; body: Body<K> }[] {
    return (this.byKind.get(kind) ?? [])
      .filter(({ header }) => header.from === device || header.to === device)
      .map(({ header, body }) => ({ ...header, body: messages[kind].body.parse(body) as Body<K> }));
  }

  one<K extends Kind>(kind: K, device: Address, slot: number): Body<K> | undefined {
    return this.all(kind, device).find((frame) => frame.slot === slot)?.body;
  }

  /** In the order of the servers. */
  parts(kind: "shares" | "statement" | "order", home: Address, slot: number): Uint8Array[] {
    const sent = this.all(kind, home).filter((frame) => frame.slot === slot);
    const bodies = SERVERS.flatMap((server) => sent.find(({ to }) => to === server)?.body ?? []);
    return bodies.map((body) => ("share" in body ? body.share : body));
  }
}
