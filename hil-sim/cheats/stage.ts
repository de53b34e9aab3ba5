import { isFlagged } from "../../shared/billing/amounts.js";
import { tariffOf } from "../../shared/billing/rules/select.js";
import { marketTotals } from "../../shared/billing/totals.js";
import { groupBy, range, sum } from "../../shared/util/collections.js";
import { InputError } from "../../shared/util/errors.js";
import { homeAddress, numberOf, roleOf, supplierAddress, type Address } from "../../shared/market/address.js";
import type { Endpoint } from "../../shared/frames/endpoint.js";
import { slotTime, type Period } from "../../shared/market/calendar.js";
import type { MarketSettings } from "../../shared/market/settings.js";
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

  /** The first household to be charged for a deviation, of those present often enough to be billed and checked. */
  charged(): Target {
    const { minSlots, minCrowd } = this.settings;
    for (const slot of this.slots()) {
      const found = this.chargedIn(slot).find(({ household }) => this.slotsOf(household).length >= minSlots);
      if (found) return found;
    }
    return this.refuse(
      `needs a household that has ${minSlots} slots, is in a zone of ${minCrowd} and is charged for a deviation. ` +
        "Use more data, or lower --min-slots or --min-crowd",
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

  private chargedIn(slot: number): Target[] {
    const { households, prices, firstSlot } = this.simulation.data;
    const present = households.flatMap((data, index) => this.target(data, index + 1, slot) ?? []);
    const zones = [...groupBy(present, ({ zone }) => zone)]
      .filter(([, homes]) => homes.length >= this.settings.minCrowd)
      .map(([zone, homes]) => {
        const deviationWh = sum(homes.map((home) => BigInt(home.deviationWh)));
        // The counts set only the size of a share.
        return { zone, deviationWh, producers: 0, consumers: 0, charged: 0 };
      });
    const figures = { prices: prices[slot - firstSlot]!, fees: [], totals: marketTotals(zones) };
    return present.filter(({ zone, deviationWh, bidWh }) => {
      const onMarketsSide = bidWh > 0 === deviationWh > 0;
      return onMarketsSide && isFlagged(tariffOf(figures, zone, this.settings), deviationWh);
    });
  }
}
