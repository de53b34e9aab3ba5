import { ruleFor, tariffOf } from "../../shared/billing/rules/select.js";
import { isLiable, isMeterCrowd } from "../../shared/billing/totals.js";
import { groupBy, range, sum } from "../../shared/util/collections.js";
import { InputError } from "../../shared/util/errors.js";
import { homeAddress, numberOf, roleOf, supplierAddress, type Address } from "../../shared/market/address.js";
import type { Endpoint } from "../../shared/frames/endpoint.js";
import { slotTime, type Period } from "../../shared/market/calendar.js";
import { hasBids, type MarketSettings } from "../../shared/market/settings.js";
import { IdSet } from "../../shared/util/id-set.js";
import type { HouseholdData, SlotData } from "../core/market-data.js";
import type { Simulation } from "../core/simulation.js";
import type { CheatKind } from "./kinds.js";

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

  /**
   * The first household to be charged for a deviation, or under pro-rata to share energy, of those with enough slots to
   * be billed and checked.
   */
  charged(): Target {
    const { minSlots, minCrowd, billed } = this.settings;
    const idle = new Set(billed === "local" ? this.slots().filter((slot) => this.sharingIn(slot).length === 0) : []);
    const isBilled = ({ household }: Target): boolean =>
      this.slotsOf(household).filter(({ slot }) => !idle.has(slot)).length >= minSlots;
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

  private target(data: HouseholdData, household: number, slot: number): Target | undefined {
    const used = data.slots[slot - this.simulation.market.firstSlot];
    if (!used) return undefined;
    const parties = { household, home: homeAddress(household), supplier: this.supplierOf(data) };
    const deviationWh = used.exportWh - used.importWh - used.bidWh;
    return { ...used, ...parties, name: data.name, zone: data.zone, slot, deviationWh };
  }

  private targetsIn(slot: number): Target[] {
    return this.simulation.data.households.flatMap((data, index) => this.target(data, index + 1, slot) ?? []);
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
    const { households, prices, firstSlot } = this.simulation.data;
    const meters = this.targetsIn(slot);
    if (!isMeterCrowd(meters.length, households.length, this.settings.minCrowd)) return [];
    const total = (key: "importWh" | "exportWh"): bigint => sum(meters.map((meter) => BigInt(meter[key])));
    const metered = { counted: IdSet.EMPTY, importWh: total("importWh"), exportWh: total("exportWh") };
    const figures = { prices: prices[slot - firstSlot]!, fees: [], totals: null, metered };
    const { boughtPermille, soldPermille } = tariffOf(figures, "", this.settings).proRata!;
    return meters.filter(
      ({ importWh, exportWh }) => BigInt(importWh) * boughtPermille + BigInt(exportWh) * soldPermille > 0n,
    );
  }
}
