import type { Prices } from "../../shared/billing/money.js";
import { ruleFor, tariffOf } from "../../shared/billing/rules/select.js";
import { isLiable, isMeterCrowd } from "../../shared/billing/totals.js";
import { groupBy, range, sum } from "../../shared/util/collections.js";
import { InputError } from "../../shared/util/errors.js";
import { homeAddress, numberOf, roleOf, supplierAddress, type Address } from "../../shared/market/address.js";
import type { Endpoint } from "../../shared/frames/endpoint.js";
import { slotTime, type Period } from "../../shared/market/calendar.js";
import { hasAuction, hasBids, type MarketSettings } from "../../shared/market/settings.js";
import { IdSet } from "../../shared/util/id-set.js";
import type { HouseholdData, SlotData } from "../core/market-data.js";
import type { Simulation } from "../core/simulation.js";
import { isOnAuction, type CheatKind } from "./kinds.js";
import { rehearseAuctions } from "./rehearsal.js";

/** One household in one slot. */
export interface Target extends SlotData {
  household: number;
  name: string;
  zone: string;
  home: Address;
  supplier: Address;
  slot: number;
  deviationWh: number;
}

/** Finds where in a market's first billing period a cheat makes a difference. */
export class Stage {
  readonly settings: MarketSettings;
  readonly period: Period;
  /** Under the auction: by slot and household, as far as it was rehearsed. */
  private readonly acceptedWh: number[][] = [];

  constructor(
    readonly simulation: Simulation,
    private readonly kind: CheatKind,
  ) {
    const { market, calendar, data } = simulation;
    this.settings = market.settings;
    this.period = calendar.periodOf(market.firstSlot);
    if (this.period.endSlot > market.firstSlot + data.prices.length)
      this.refuse("needs a whole billing period. Add slots, or shorten the period");
  }

  refuse(reason: string): never {
    throw new InputError(`The cheat ${this.kind} ${reason}.`);
  }

  /** Under the auction, finds the accepted bids up to the cheat's slot, and in a second slot to move a deviation to. */
  async rehearse(): Promise<void> {
    if (!hasAuction(this.settings)) return;
    const onAuction = isOnAuction(this.kind);
    let found = false;
    for await (const bidsWh of rehearseAuctions(this.simulation.data, this.settings)) {
      const slot = this.period.firstSlot + this.acceptedWh.push(bidsWh) - 1;
      found ||= (onAuction ? this.tradingIn(slot) : this.chargedIn(slot)).some((target) => this.hasSlots(target));
      if (slot + 1 === this.period.endSlot || (found && (onAuction || this.acceptedWh.length > 1))) return;
    }
  }

  /** The first household to have some of an order accepted, of those with enough slots to be billed and checked. */
  trader(): Target {
    const { minSlots, minCrowd } = this.settings;
    const traders = this.slots().flatMap((slot) => this.tradingIn(slot));
    return (
      traders.find((target) => this.hasSlots(target)) ??
      this.refuse(
        `needs a household that has ${minSlots} slots, and trades in an auction of ${minCrowd} orders. ` +
          "Use more data, or lower --min-slots or --min-crowd",
      )
    );
  }

  /**
   * The first household to be charged for a deviation, or under pro-rata to share energy, of those with enough slots to
   * be billed and checked.
   */
  charged(): Target {
    const { minSlots, minCrowd, billed } = this.settings;
    const idle = new Set(billed === "local" ? this.slots().filter((slot) => this.sharingIn(slot).length === 0) : []);
    const isBilled = (target: Target): boolean => this.hasSlots(target, idle);
    for (const slot of this.slots()) {
      const found = (hasBids(this.settings) ? this.chargedIn(slot) : this.sharingIn(slot)).find(isBilled);
      if (found) return found;
    }
    const wanted = hasBids(this.settings)
      ? `slots, is in a zone of ${minCrowd} and is charged for a deviation`
      : `slots that count, and shares energy in a market of ${minCrowd}`;
    return this.refuse(
      `needs a household that has ${minSlots} ${wanted}. Use more data, or lower --min-slots or --min-crowd`,
    );
  }

  slotsOf(household: number): Target[] {
    const data = this.simulation.data.households[household - 1]!;
    return this.slots().flatMap((slot) => this.target(data, household, slot) ?? []);
  }

  supplierOf({ supplier }: HouseholdData): Address {
    return supplierAddress(this.simulation.market.suppliers.indexOf(supplier) + 1);
  }

  /** Another supplier, and one of its customers. */
  rivalOf(supplier: Address): { supplier: Address; household: number; name: string } {
    const { households } = this.simulation.data;
    const index = households.findIndex((data) => this.supplierOf(data) !== supplier);
    const data = households[index] ?? this.refuse("needs two suppliers. Give some households another supplier");
    return { supplier: this.supplierOf(data), household: index + 1, name: data.name };
  }

  hasClearedPrice(slot: number): boolean {
    return hasAuction(this.settings) && this.tradingIn(slot).length > 0;
  }

  prices(slot: number): Prices {
    return this.simulation.data.prices[slot - this.simulation.market.firstSlot]!;
  }

  time(slot: number): string {
    return slotTime(slot, this.settings.slotMinutes);
  }

  /** A `started` hook that gets at a party's endpoint, again after each restart. */
  corrupt(parties: Address[], change: (endpoint: Endpoint, party: Address) => void): (address: Address) => void {
    return (address) => void (parties.includes(address) && change(this.endpointOf(address), address));
  }

  endpointOf(party: Address): Endpoint {
    const { households, roles } = this.simulation;
    return (roleOf(party) === "home" ? households[numberOf(party) - 1]!.home : roles.get(party)!).endpoint;
  }

  private slots(): number[] {
    return range(this.period.firstSlot, this.period.endSlot);
  }

  private hasSlots({ household }: Target, idle = new Set<number>()): boolean {
    return this.slotsOf(household).filter(({ slot }) => !idle.has(slot)).length >= this.settings.minSlots;
  }

  private target(data: HouseholdData, household: number, slot: number): Target | undefined {
    const index = slot - this.simulation.market.firstSlot;
    const used = data.slots[index];
    if (!used) return undefined;
    const parties = { household, home: homeAddress(household), supplier: this.supplierOf(data) };
    const bidWh = hasAuction(this.settings) ? (this.acceptedWh[index]?.[household - 1] ?? 0) : used.bidWh;
    const deviationWh = used.exportWh - used.importWh - bidWh;
    return { ...used, ...parties, name: data.name, zone: data.zone, slot, bidWh, deviationWh };
  }

  private targetsIn(slot: number): Target[] {
    return this.simulation.data.households.flatMap((data, index) => this.target(data, index + 1, slot) ?? []);
  }

  private tradingIn(slot: number): Target[] {
    return this.targetsIn(slot).filter(({ bidWh }) => bidWh !== 0);
  }

  private chargedIn(slot: number): Target[] {
    const { minCrowd } = this.settings;
    const deviationOf = (homes: Target[]): bigint => sum(homes.map((home) => BigInt(home.deviationWh)));
    const zones = [...groupBy(this.targetsIn(slot), ({ zone }) => zone).values()].filter(
      (homes) => homes.length >= minCrowd,
    );
    const marketWh = deviationOf(zones.flat());
    const flagged = zones
      .filter((homes) => isLiable(deviationOf(homes), marketWh))
      .flat()
      .filter(({ deviationWh }) => BigInt(deviationWh) * marketWh > 0n)
      .sort((a, b) => a.household - b.household);
    if (ruleFor(this.settings).usesSides)
      return flagged.filter(({ bidWh, deviationWh }) => bidWh > 0 === deviationWh > 0);
    return flagged.length >= minCrowd ? flagged : [];
  }

  private sharingIn(slot: number): Target[] {
    const { households } = this.simulation.data;
    const meters = this.targetsIn(slot);
    if (!isMeterCrowd(meters.length, households.length, this.settings.minCrowd)) return [];
    const total = (key: "importWh" | "exportWh"): bigint => sum(meters.map((meter) => BigInt(meter[key])));
    const metered = { counted: IdSet.EMPTY, importWh: total("importWh"), exportWh: total("exportWh") };
    const figures = { prices: this.prices(slot), fees: [], totals: null, metered };
    const { boughtPermille, soldPermille } = tariffOf(figures, "", this.settings).proRata!;
    return meters.filter(
      ({ importWh, exportWh }) => BigInt(importWh) * boughtPermille + BigInt(exportWh) * soldPermille > 0n,
    );
  }
}
