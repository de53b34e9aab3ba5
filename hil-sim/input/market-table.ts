import { type Fees, MAX_PRICE, type Prices } from "../../shared/billing/money.js";
import type { HouseholdData, MarketData, SlotData } from "../core/market-data.js";
import type { HouseholdRows } from "./readings/community.js";
import { MISSING } from "./readings/tracks.js";

/** `MarketData` in a few bytes for each reading, and with only the bids and orders that the user gave. */
export interface MarketTable extends Pick<MarketData, "slotMinutes" | "firstSlot"> {
  households: TableHousehold[];
  prices: Prices[];
  fees: Map<string, Fees>;
  /** For months and times of day. */
  timeZone: string;
}

export interface TableHousehold extends Omit<HouseholdData, "slots"> {
  slots: HouseholdRows["slots"];
}

export const givenAt = (values: Int32Array | undefined, slot: number): number =>
  values === undefined || values[slot] === MISSING ? 0 : values[slot]!;

export const limitPriceAt = ({ limitPrice }: TableHousehold["slots"], slot: number): bigint | undefined =>
  limitPrice === undefined || limitPrice[slot] === MISSING ? undefined : BigInt(limitPrice[slot]!) - MAX_PRICE;

export function dataOf({ slotMinutes, firstSlot, households, prices, fees }: MarketTable): MarketData {
  const slotOf = (slots: TableHousehold["slots"], at: number): SlotData => ({
    importWh: slots.import[at]!,
    exportWh: slots.export[at]!,
    bidWh: givenAt(slots.bid, at),
    ...(slots.order && { order: { quantityWh: givenAt(slots.order, at), limitPrice: limitPriceAt(slots, at) } }),
  });
  const own = households.map(({ slots, ...household }) => ({
    ...household,
    slots: Array.from(slots.import, (wh, at) => (wh === MISSING ? undefined : slotOf(slots, at))),
  }));
  return { slotMinutes, firstSlot, households: own, prices, fees };
}

/** `withBids` is false where the data's bids are only placeholders. */
export function tableOf(data: MarketData, timeZone: string, withBids: boolean): MarketTable {
  const withOrders = data.households.some(({ slots }) => slots.some((slot) => slot?.order));
  const households = data.households.map(({ slots, ...household }): TableHousehold => {
    const column = (read: (slot: SlotData) => number, none = 0): Int32Array =>
      Int32Array.from(slots, (slot) => (slot ? read(slot) : none));
    const limits = slots
      .map((slot) => slot?.order?.limitPrice)
      .map((price) => (price === undefined ? MISSING : Number(price + MAX_PRICE)));
    return {
      ...household,
      slots: {
        import: column((slot) => slot.importWh, MISSING),
        export: column((slot) => slot.exportWh),
        ...(withBids && { bid: column((slot) => slot.bidWh) }),
        ...(withOrders && {
          order: column((slot) => slot.order?.quantityWh ?? 0),
          limitPrice: Float64Array.from(limits),
        }),
      },
    };
  });
  return { ...data, households, timeZone };
}
