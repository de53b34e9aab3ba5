// One slot of a market in the clear: the readings, and what the servers and the market would publish of them.
import { clearInTheOpen, type Order } from "../../shared/billing/auction.js";
import type { Prices } from "../../shared/billing/money.js";
import type { MarketFigures, RuleTerms } from "../../shared/billing/rule.js";
import { ruleFor } from "../../shared/billing/rules/select.js";
import { isLiable, isMeterCrowd, marketTotals, signOf, type ZoneTotals } from "../../shared/billing/totals.js";
import { forecastWh } from "../../shared/market/forecast.js";
import { IdSet } from "../../shared/util/id-set.js";
import { matchProRata } from "../input/bids.js";
import { givenAt, limitPriceAt, type MarketTable } from "../input/market-table.js";
import { MISSING } from "../input/readings/tracks.js";

/** Accepted bids, by household, and what the zones come to under them. */
export interface Bidding {
  prices: Prices;
  bidsWh: Int32Array;
  bidSumWh: number;
  zones: { deviationWh: number; producers: number; over: Strays; under: Strays }[];
}

/** The homes that strayed one way. */
interface Strays {
  homes: number;
  producers: number;
  deviationWh: number;
}

export function sumOf(values: Int32Array): number {
  let sum = 0;
  for (let at = 0; at < values.length; at++) sum += values[at]!;
  return sum;
}

/** Steps through a table's slots, in order. Its arrays are by household, and are written anew for each slot. */
export class ClearSlot {
  readonly zoneNames: string[];
  readonly zoneOf: Int32Array;
  readonly importWh: Int32Array;
  readonly exportWh: Int32Array;
  /** A home without a reading places no bid, and its meter counts nothing. */
  readonly present: Uint8Array;
  private index = -1;
  private readonly slotsPerDay: number;
  /** Today and yesterday: for each slot, every household's import and export. */
  private readonly days: [Int32Array, Int32Array];
  private readonly forecastsWh: Int32Array;
  private readonly latest: { importWh: number; exportWh: number }[];
  private homes: number[] = [];
  private presentByZone: number[] = [];
  private readonly biddings = new Map<string, Bidding>();
  private readonly bidArrays = new Map<string, Int32Array>();
  private readonly fees: MarketFigures["fees"];

  constructor(
    private readonly table: MarketTable,
    private readonly minCrowd: number,
  ) {
    const { households } = table;
    const positions = new Map([...new Set(households.map(({ zone }) => zone))].map((zone, at) => [zone, at]));
    this.slotsPerDay = (24 * 60) / table.slotMinutes;
    const day = (): Int32Array =>
      new Int32Array(2 * households.length * Math.min(this.slotsPerDay, table.prices.length)).fill(MISSING);
    this.days = [day(), day()];
    this.zoneNames = [...positions.keys()];
    this.zoneOf = Int32Array.from(households, ({ zone }) => positions.get(zone)!);
    this.importWh = new Int32Array(households.length);
    this.exportWh = new Int32Array(households.length);
    this.forecastsWh = new Int32Array(households.length);
    this.present = new Uint8Array(households.length);
    this.latest = households.map(() => ({ importWh: 0, exportWh: 0 }));
    this.fees = [...table.fees].map(([zone, fees]) => ({ zone, ...fees }));
  }

  next(): void {
    const { slotsPerDay } = this;
    const homeCount = this.present.length;
    if (++this.index % slotsPerDay === 0) this.turnDay();
    const [today, yesterday] = this.days;
    const earlier = { importWh: 0, exportWh: 0 };
    this.biddings.clear();
    this.homes = [];
    this.presentByZone = this.zoneNames.map(() => 0);
    for (let home = 0, at = 2 * homeCount * (this.index % slotsPerDay); home < homeCount; home++, at += 2) {
      const isThere = today[at] !== MISSING;
      this.present[home] = isThere ? 1 : 0;
      this.importWh[home] = isThere ? today[at]! : 0;
      this.exportWh[home] = isThere ? today[at + 1]! : 0;
      if (!isThere) continue;
      this.homes.push(home);
      this.presentByZone[this.zoneOf[home]!]!++;

      const hasEarlier = yesterday[at] !== MISSING;
      if (hasEarlier) {
        earlier.importWh = yesterday[at]!;
        earlier.exportWh = yesterday[at + 1]!;
      }
      const latest = this.latest[home]!;
      this.forecastsWh[home] = forecastWh(hasEarlier ? earlier : undefined, latest);
      latest.importWh = today[at]!;
      latest.exportWh = today[at + 1]!;
    }
  }

  /** Copies the next day's readings into the order in which they are used, which spares most waits for memory. */
  private turnDay(): void {
    const { households, prices } = this.table;
    const [today] = this.days.reverse();
    const end = Math.min(this.index + this.slotsPerDay, prices.length);
    for (const [home, { slots }] of households.entries()) {
      for (let slot = this.index, at = 2 * home; slot < end; slot++, at += 2 * households.length) {
        today![at] = slots.import[slot]!;
        today![at + 1] = slots.export[slot]!;
      }
    }
  }

  /** What the slot's bulletin would say under these terms, and the accepted bids. */
  figures(terms: RuleTerms): { figures: MarketFigures; bidsWh: Int32Array } {
    const members = this.importWh.length;
    const { prices, bidsWh, bidSumWh, zones } = this.bidding(terms.matching ?? "given");
    // No rule's amounts or remainders ask who bid or was counted.
    const figures: MarketFigures = {
      prices,
      fees: this.fees,
      members,
      bidders: IdSet.EMPTY,
      bidSumWh: null,
      totals: null,
    };
    if (terms.matching === "pro-rata") {
      const total = (wh: Int32Array): bigint => BigInt(sumOf(wh));
      if (isMeterCrowd(members, members, this.minCrowd))
        figures.metered = { counted: IdSet.EMPTY, importWh: total(this.importWh), exportWh: total(this.exportWh) };
      return { figures, bidsWh };
    }

    const totalled = zones
      .map((zone, at) => ({ ...zone, at }))
      .filter(({ at }) => this.presentByZone[at]! >= this.minCrowd);
    const totals = marketTotals(
      totalled.map(({ at, deviationWh, producers }): ZoneTotals => {
        return {
          zone: this.zoneNames[at]!,
          deviationWh: BigInt(deviationWh),
          producers,
          consumers: this.presentByZone[at]! - producers,
          charged: 0,
        };
      }),
    );
    const isOver = signOf(totals.deviationWh) > 0;
    const flagged = { homes: 0, deviationWh: 0 };
    for (const [at, own] of totals.zones.entries()) {
      if (!isLiable(own.deviationWh, totals.deviationWh)) continue;
      const strays = totalled[at]![isOver ? "over" : "under"];
      own.charged = isOver ? strays.producers : strays.homes - strays.producers;
      flagged.homes += strays.homes;
      flagged.deviationWh += strays.deviationWh;
    }
    if (!ruleFor(terms).usesSides) {
      const isCrowd = totals.deviationWh === 0n || flagged.homes >= this.minCrowd;
      totals.flagged = { homes: flagged.homes, deviationWh: isCrowd ? BigInt(flagged.deviationWh) : null };
    }
    figures.totals = totals;
    if (this.homes.length >= this.minCrowd) figures.bidSumWh = BigInt(bidSumWh);
    return { figures, bidsWh };
  }

  /** Rules with the same matching share their bids. */
  private bidding(matching: string): Bidding {
    const known = this.biddings.get(matching);
    if (known) return known;
    const { index, homes, table } = this;
    const bidsWh = this.bidArrays.get(matching)?.fill(0) ?? new Int32Array(this.importWh.length);
    this.bidArrays.set(matching, bidsWh);
    const none = (): Strays => ({ homes: 0, producers: 0, deviationWh: 0 });
    const zones = this.zoneNames.map(() => ({ deviationWh: 0, producers: 0, over: none(), under: none() }));
    const bidding: Bidding = { prices: table.prices[index]!, bidsWh, bidSumWh: 0, zones };
    this.biddings.set(matching, bidding);
    if (matching === "pro-rata") return bidding;

    let acceptedWh: number[];
    if (matching === "auction") {
      const orders = homes.map((home): Order => {
        const { slots } = table.households[home]!;
        return {
          quantityWh: slots.order ? givenAt(slots.order, index) : this.forecastsWh[home]!,
          limitPrice: limitPriceAt(slots, index),
        };
      });
      const cleared = clearInTheOpen(orders, bidding.prices, this.minCrowd);
      bidding.prices = { ...bidding.prices, trading: cleared.trading };
      acceptedWh = cleared.bidsWh;
    } else if (table.households[0]!.slots.bid)
      acceptedWh = homes.map((home) => givenAt(table.households[home]!.slots.bid, index));
    else acceptedWh = matchProRata(homes.map((home) => this.forecastsWh[home]!));

    for (let at = 0; at < homes.length; at++) {
      const home = homes[at]!;
      const bidWh = (bidsWh[home] = acceptedWh[at]!);
      const deviationWh = this.exportWh[home]! - this.importWh[home]! - bidWh;
      const zone = zones[this.zoneOf[home]!]!;
      const producer = bidWh > 0 ? 1 : 0;
      bidding.bidSumWh += bidWh;
      zone.deviationWh += deviationWh;
      zone.producers += producer;
      if (deviationWh === 0) continue;
      const strays = deviationWh > 0 ? zone.over : zone.under;
      strays.homes++;
      strays.producers += producer;
      strays.deviationWh += deviationWh;
    }
    return bidding;
  }
}
