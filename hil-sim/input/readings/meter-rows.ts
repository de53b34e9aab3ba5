import type { MarketSettings } from "../../../shared/market/settings.js";
import type { Direction, Series } from "../../../shared/tables/downloads/series.js";
import type { TableOptions } from "../../../shared/tables/table.js";

/** A limit price is held raised by `MAX_PRICE`, so that it is never negative. */
export type Quantity = Direction | "bid" | "order" | "limitPrice";

/** What one file has of one household. */
export interface MeterRows<Data = Series> {
  file: string;
  row: number;
  /** The household's name or its meter's id, if the file gives one. */
  name: string | undefined;
  /** Tells apart the unnamed meters of one file. */
  part?: string;
  zone?: string;
  supplier?: string;
  data: Partial<Record<Quantity, Data>>;
}

export interface ReadingsOptions extends TableOptions {
  limitWh: number;
  /** Each ignores the others' columns; "any" reads them all. */
  matching?: string;
  /** Inferred from the times if not given. */
  slotMinutes?: MarketSettings["slotMinutes"];
  /** What a plain file's times and values are, where its header leaves that open. */
  stamps?: "start" | "end";
  values?: "intervals" | "totals";
}
