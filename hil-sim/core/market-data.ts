import type { Fees, Prices } from "../../shared/billing/money.js";
import type { MarketSettings } from "../../shared/market/settings.js";

/** What a simulated market plays out: the truth that each role sees only its own part of. */
export interface MarketData {
  slotMinutes: MarketSettings["slotMinutes"];
  /** Slots count from 1970, UTC. */
  firstSlot: number;
  households: HouseholdData[];
  /** One entry a slot. */
  prices: Prices[];
  /** By zone; a zone that is not listed has no fees. */
  fees: Map<string, Fees>;
}

export interface HouseholdData {
  name: string;
  zone: string;
  supplier: string;
  /** One entry a slot; undefined where the reading is missing. */
  slots: (SlotData | undefined)[];
  /** It has no home. */
  meterOnly?: boolean;
  /** Among `slots`, its first and the first after it has moved out. A leaver's meter stays on. */
  firstIndex?: number;
  endIndex?: number;
}

export interface SlotData {
  importWh: number;
  exportWh: number;
  /** The accepted bid: positive to sell, negative to buy. */
  bidWh: number;
  /** For an auction: what the household offers or asks for, likewise, and the worst price per kWh that it will take. */
  order?: { quantityWh: number; limitPrice?: bigint };
}
