import { getOrCreate } from "../../shared/util/collections.js";
import { nodePrimitives } from "../../shared/crypto/node-primitives.js";
import { MARKET, roleOf, type Address } from "../../shared/market/address.js";
import { parseFrame } from "../../shared/frames/envelope.js";
import type { LinkListener } from "../../shared/links/link.js";
import { MAX_SERIAL_FRAME_BYTES } from "../../shared/links/serial/link.js";
import { SHORTEST_STEP_MS, type Simulation } from "../core/simulation.js";
import type { FaultCounts } from "./counts.js";
import { diceFor } from "./dice.js";
import { NoisyLine } from "./serial-line.js";

export const FATES = ["lost", "repeated", "delayed", "reordered", "bitErrors"] as const;
type Fate = (typeof FATES)[number];

/** The chance of each fate, for frames to and from `party`, or for all. Bit errors are for meters' frames only. */
export interface LinkCondition extends Partial<Record<Fate, number>> {
  party?: Address;
  /** The longest that a frame or its repeat is held. */
  delaySeconds: number;
  /** A frame is left alone after this many tries in one slot. */
  tries?: number;
  /** An auction's later rounds are left alone: it has a hundred or more, and only minutes for them. */
  auctionRounds?: number;
}

/** Cuts `party` off from `peer`, or from everyone. */
export interface Partition {
  party: Address;
  peer?: Address;
}

interface Arrival {
  from: Address;
  to: Address;
  bytes: Uint8Array;
}

/** Decides what becomes of each frame as it reaches its recipient. */
export class FrameFaults {
  readonly partitions = new Set<Partition>();
  readonly listeners = new Map<Address, LinkListener>();
  private readonly tries = new Map<string, number>();
  private readonly lines = new Map<string, NoisyLine>();
  /** By recipient: frames that wait for another to pass them. */
  private readonly yielding = new Map<Address, Set<Arrival>>();
  private turn = -1;

  constructor(
    private readonly simulation: Simulation,
    private readonly seed: number,
    private readonly conditions: LinkCondition[],
    private readonly counts: FaultCounts,
  ) {}

  beginTurn(index: number): void {
    this.turn = index;
    this.tries.clear();
  }

  arrive(to: Address, bytes: Uint8Array): void {
    const header = parseFrame(nodePrimitives, bytes)?.header;
    const arrival = { from: header?.from ?? MARKET, to, bytes };
    if (!this.canPass(arrival)) return;
    const { from } = arrival;
    // How many receipts there are, and for which slots, depends on how frames happened to be batched.
    const repeatable = header && header.kind !== "receipt";
    const label = [
      from,
      to,
      ...(repeatable ? [header.kind, header.slot, header.part] : [this.simulation.nowMs]),
    ].join();
    const tries = repeatable ? (this.tries.get(label) ?? 0) + 1 : 1;
    if (repeatable) this.tries.set(label, tries);

    const meter = [from, to].find((party) => roleOf(party) === "meter");
    const serial = meter !== undefined && bytes.length <= MAX_SERIAL_FRAME_BYTES;
    const dice = diceFor(this.seed, this.turn, label, tries);
    const { calendar, nowMs } = this.simulation;
    const auctionRound = header?.kind === "round" && nowMs < calendar.startMs(header.slot) ? header.part : 0;
    const conditions = this.conditions.filter(({ auctionRounds = Infinity }) => auctionRound <= auctionRounds);
    const [fate, delayMs] = this.chooseFate(conditions, arrival, tries, serial, dice);
    if (fate === "reordered") return this.letNextPass(arrival);
    if (fate) this.counts[fate]++;
    if (fate === "repeated" || fate === "delayed") this.later(delayMs, () => this.deliver(arrival));
    if (fate === "lost" || fate === "delayed") return;
    if (!serial) return this.deliver(arrival);
    const line = getOrCreate(this.lines, `${from} ${to}`, () => new NoisyLine());
    for (const received of line.carry(bytes, fate === "bitErrors" ? dice : undefined)) {
      this.deliver({ ...arrival, bytes: received });
    }
  }

  private chooseFate(
    conditions: LinkCondition[],
    { from, to }: Arrival,
    tries: number,
    serial: boolean,
    dice: () => number,
  ): [Fate | undefined, number] {
    let roll = dice();
    for (const condition of conditions) {
      if (![undefined, from, to].includes(condition.party) || tries > (condition.tries ?? Infinity)) continue;
      for (const fate of FATES) {
        const chance = fate === "bitErrors" && !serial ? 0 : (condition[fate] ?? 0);
        if (roll < chance) return [fate, dice() * condition.delaySeconds * 1000];
        roll -= chance;
      }
    }
    return [undefined, 0];
  }

  private letNextPass(arrival: Arrival): void {
    const yielding = getOrCreate(this.yielding, arrival.to, () => new Set()).add(arrival);
    this.later(0, () => {
      if (!yielding.delete(arrival)) return;
      this.counts.delayed++;
      this.deliver(arrival);
    });
  }

  private deliver(arrival: Arrival): void {
    if (!this.canPass(arrival)) return;
    this.listeners.get(arrival.to)!.frame(arrival.bytes);
    const yielding = this.yielding.get(arrival.to);
    for (const overtaken of yielding ?? []) {
      yielding!.delete(overtaken);
      this.counts.reordered++;
      this.deliver(overtaken);
    }
  }

  private canPass({ from, to }: Arrival): boolean {
    if (this.simulation.isDown(to)) return false;
    for (const { party, peer } of this.partitions) {
      if ([from, to].includes(party) && [undefined, from, to].includes(peer)) return false;
    }
    return true;
  }

  /** On a step of the clock, and never this one. */
  private later(delayMs: number, action: () => void): void {
    const { timeline, nowMs } = this.simulation;
    timeline.at(nowMs + Math.max(1, Math.ceil(delayMs / SHORTEST_STEP_MS)) * SHORTEST_STEP_MS, action, {
      awaited: true,
    });
  }
}
