// What a fault seed stands for. Everything here is short enough to heal before the deadline of any frame that it hits.
import {
  AUTHORITY,
  GRID,
  homeAddress,
  MARKET,
  meterAddress,
  SERVERS,
  supplierAddress,
  type Address,
} from "../../shared/market/address.js";
import type { Kind } from "../../shared/frames/messages.js";
import type { MarketInfo } from "../../shared/market/info.js";
import { hasAuction } from "../../shared/market/settings.js";
import { seededRandom, type SeededRandom } from "../input/demo/seeded.js";
import { SHORTEST_STEP_MS, type Simulation } from "../core/simulation.js";
import { diceFor } from "./dice.js";
import { FATES, type LinkCondition, type Partition } from "./frame-faults.js";
import type { LostDisk } from "./lost-disk.js";

/** `atMs` counts from the start of the market's first slot. A meter's crash is a power cut. */
export type Outage = { atMs: number; forMs: number } & (
  | { fault: "crash"; party: Address }
  | ({ fault: "partition" } & Partition)
  | { fault: "broker" }
  | ({ fault: "lost-disk" } & LostDisk)
);

/** A crash that waits for its party to send or store a certain frame. */
export interface Ambush {
  party: Address;
  on: "sent" | "stored";
  kind: Kind;
  slot: number;
  part?: number;
  closing: boolean;
  forMs: number;
}

export interface TurnFaults {
  outages: Outage[];
  /** These lie far ahead, so no slot waits for them. */
  auctionOutages: Outage[];
  ambushes: Ambush[];
  tears: { party: Address; fraction: number; forMs: number }[];
}

const FAULTS_PER_SLOT = 2;
const CRASHES_PER_CLOSING = 3;
const ROUNDS_TO_HIT = 6;
const AUCTION_ROUNDS_TO_HIT = 16;
const KINDS = ["partition", "broker", "crash", "after-commit", "in-rounds", "power-cut", "torn-write"] as const;

/** A thirtieth of a slot, a tenth of the wait for shares, and well within the two minutes that a meter bridges exactly. */
const longestMs = ({ settings }: MarketInfo): number =>
  Math.min(60_000, settings.slotMinutes * 2000, settings.deadlines.sharesSeconds * 100);

export function healingLinks(seed: number, market: MarketInfo): LinkCondition {
  const dice = diceFor(seed, "links");
  // Only a meter's frames cross a serial line, so they are hit more often.
  const chances = FATES.map((fate) => [fate, (0.005 + 0.025 * dice()) * (fate === "bitErrors" ? 3 : 1)]);
  return {
    ...Object.fromEntries(chances),
    delaySeconds: longestMs(market) / 2000,
    tries: 2,
    auctionRounds: AUCTION_ROUNDS_TO_HIT,
  };
}

/** The faults from the start of the data's slot `index`, which is when the slot before it is billed. */
export function healingFaults(seed: number, index: number, simulation: Simulation): TurnFaults {
  const turn = new Turn(seededRandom(diceFor(seed, "turn", index)() * 2 ** 32), index, simulation);
  // The kinds take turns, so that even a short run has them all.
  const first = seed + (index - 1) * FAULTS_PER_SLOT;
  if (index > 0) for (let i = 0; i < FAULTS_PER_SLOT; i++) turn.add(KINDS[(first + i) % KINDS.length]!);
  if (index > 0 && simulation.calendar.startsPeriod(simulation.market.firstSlot + index)) {
    for (let i = 0; i < CRASHES_PER_CLOSING; i++) turn.addClosingCrash();
  }
  if (hasAuction(simulation.market.settings)) turn.addAuctionCrash();
  return turn.faults;
}

class Turn {
  readonly faults: TurnFaults = { outages: [], auctionOutages: [], ambushes: [], tears: [] };

  constructor(
    private readonly random: SeededRandom,
    private readonly index: number,
    private readonly simulation: Simulation,
  ) {}

  add(kind: (typeof KINDS)[number]): void {
    const { outages, tears } = this.faults;
    const { market, calendar } = this.simulation;
    const { meter, home, supplier, server } = this.someParties();
    const anyRole = this.pick([home, supplier, server, MARKET, AUTHORITY, GRID]);
    const forMs = this.duration();
    // Half begin with the slot, when most frames are under way.
    const time = { atMs: this.index * calendar.slotMs + (this.random.chance(0.5) ? 0 : this.duration(0.5)), forMs };
    const slot = market.firstSlot + this.index - 1;
    switch (kind) {
      case "partition": {
        const [party, peer] = this.pick([
          [anyRole],
          [meter],
          [meter, home],
          [server, this.pick(SERVERS.filter((other) => other !== server))],
        ]);
        return void outages.push({ fault: "partition", party: party!, peer, ...time });
      }
      case "broker":
        return void outages.push({ fault: "broker", ...time });
      case "crash":
        return void outages.push({ fault: "crash", party: anyRole, ...time });
      case "power-cut":
        return void outages.push({ fault: "crash", party: meter, ...time });
      case "torn-write":
        return void tears.push({ party: meter, fraction: this.random.between(0, 1), forMs });
      case "in-rounds":
        return this.ambush(server, "round", slot, false);
      case "after-commit": {
        const [party, stored, itsSlot = slot] = this.pick<[Address, Kind, number?]>([
          [supplier, "reading"],
          [home, "own-reading"],
          [server, "shares"],
          [MARKET, "totals"],
          [MARKET, "bid", slot + 2],
          [anyRole === home || anyRole === MARKET ? supplier : anyRole, "bulletin"],
        ]);
        return this.ambush(party, stored, itsSlot, false);
      }
    }
  }

  addClosingCrash(): void {
    const { home, supplier, server } = this.someParties();
    const { market, calendar } = this.simulation;
    const [party, kind] = this.pick<[Address, Kind]>([
      [AUTHORITY, "key-request"],
      [supplier, this.pick<Kind>(["keys", "verdict", "opening", "check"])],
      [home, "bill"],
      [server, this.pick<Kind>(["check-request", "statement", "done"])],
      [server, "round"],
      [GRID, this.pick<Kind>(["capital", "audit"])],
    ]);
    this.ambush(party, kind, calendar.periodOf(market.firstSlot + this.index - 1).firstSlot, true);
  }

  /** In the first auction that has not been called yet. */
  addAuctionCrash(): void {
    const { home, server } = this.someParties();
    const { market, calendar, nowMs } = this.simulation;
    let slot = market.firstSlot + this.index;
    while (calendar.ordersOpenMs(slot) <= nowMs) slot++;
    const [party, kind] = this.pick<[Address, Kind]>([
      [server, this.pick<Kind>(["auction", "order"])],
      [server, "round"],
      [MARKET, this.pick<Kind>(["clearing", "bid"])],
    ]);
    this.ambush(party, kind, slot, false);
    const atMs =
      calendar.ordersOpenMs(slot) - calendar.startMs(market.firstSlot) + this.duration(0.5) - SHORTEST_STEP_MS;
    const isInRun = slot < market.firstSlot + this.simulation.data.prices.length;
    if (isInRun) this.faults.auctionOutages.push({ fault: "crash", party: home, atMs, forMs: this.duration() });
  }

  private ambush(party: Address, kind: Kind, slot: number, closing: boolean): void {
    const inRounds = kind === "round";
    const on = inRounds && this.random.chance(0.5) ? "sent" : "stored";
    const part = inRounds ? this.random.integer(1, closing ? 2 : ROUNDS_TO_HIT) : undefined;
    this.faults.ambushes.push({ party, on, kind, slot, part, closing, forMs: this.duration() });
  }

  private someParties(): Record<"meter" | "home" | "supplier" | "server", Address> {
    const { households, market } = this.simulation;
    const { number, data } = this.pick(households);
    const supplier = supplierAddress(market.suppliers.indexOf(data.supplier) + 1);
    const server = this.pick(SERVERS);
    // Pro-rata has no servers.
    return {
      meter: meterAddress(number),
      home: homeAddress(number),
      supplier,
      server: server in market.keys ? server : supplier,
    };
  }

  private duration(share = 1): number {
    const steps = Math.floor((share * longestMs(this.simulation.market)) / SHORTEST_STEP_MS);
    return this.random.integer(1, Math.max(1, steps)) * SHORTEST_STEP_MS;
  }

  private pick<Item>(items: readonly Item[]): Item {
    return items[this.random.integer(0, items.length - 1)]!;
  }
}
