import type { ShownLines } from "../../shared/billing/lines.js";

/** As much of a simulated period's result as its invoices need. */
export interface SamplePeriod {
  period: { start: string; end: string };
  bills: { household: string; supplier: string; amount: string | null; lines?: ShownLines; estimatedSlots: number }[];
}

/** Writes a period's paperwork with made-up details, and returns the files' names, counted from `folder`. */
export async function writeSampleInvoices(_folder: string, _period: SamplePeriod): Promise<string[]> {
  return [];
}
