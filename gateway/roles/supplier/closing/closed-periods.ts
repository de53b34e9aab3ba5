import { z } from "zod";
import { marketAmount } from "../../../../shared/billing/amounts.js";
import type { Lines } from "../../../../shared/billing/lines.js";
import { count, idSet, ring } from "../../../../shared/encoding/wire.js";
import { linesSchema } from "../../../../shared/frames/messages.js";
import type { Period } from "../../../../shared/market/calendar.js";
import { sum } from "../../../../shared/util/collections.js";
import type { IdSet } from "../../../../shared/util/id-set.js";
import type { GatewayRole } from "../../../runtime/role.js";
import type { Table } from "../../../runtime/store.js";
import type { CheckStatus } from "./check-status.js";
import type { DeviationChecks } from "./deviation-checks.js";

/** Amounts are masked until the period is `opened`. */
const billSchema = z.object({
  amount: ring.nullable(),
  lines: linesSchema.optional(),
  slots: idSet,
  waived: idSet,
  estimatedSlots: count,
  accepted: z.boolean().nullable(),
  writtenOff: z.literal(true).optional(),
  /** What it traded, masked, until the keys say whether it has a home to state that. */
  traded: ring.optional(),
});
const closeSchema = z.object({
  opened: z.boolean(),
  /** The exact sum of all bills. Only under `itemised`, where the bills themselves are rounded. */
  total: ring.nullable().optional(),
  balance: ring.nullable(),
  fees: ring.nullable(),
  unstated: ring.optional(),
  unbilledSlots: count,
  lateSlots: count,
  waivedSlots: count,
});

export interface Bill {
  household: number;
  name: string;
  /** Positive when the household is paid. Null if its slots were too few to open, and wait for the next bill. */
  amount: bigint | null;
  /** Under `itemised`. */
  lines?: Lines;
  slots: IdSet;
  estimatedSlots: number;
  /** The home's own check; null until it answers. */
  accepted: boolean | null;
  /** The household has moved out, and its last slots are too few to open. */
  writtenOff?: true;
  check: CheckStatus;
}

export interface ClosedPeriod {
  period: Period;
  bills: Bill[];
  /** Null if a key did not fit, after the authority lost pads in a restore. */
  balance: bigint | null;
  fees: bigint | null;
  capital: bigint | null;
  /** Under `itemised`, the sum of the bills less their exact total. */
  rounding?: bigint;
}

/** What a supplier keeps of each period whose keys it has asked for. */
export class ClosedPeriods {
  readonly closes: Table<z.output<typeof closeSchema>>;
  readonly bills: Table<z.output<typeof billSchema>>;

  constructor(
    private readonly role: GatewayRole,
    private readonly checks: DeviationChecks,
  ) {
    this.closes = role.store.table("closes", ["period"], closeSchema);
    this.bills = role.store.table("bills", ["period", "household"], billSchema);
  }

  firstSlots(): number[] {
    return this.closes.ids();
  }

  /** The first period that is not among them. */
  next(): Period {
    const { calendar, market } = this.role;
    const last = this.firstSlots().at(-1);
    return calendar.periodOf(last === undefined ? market.firstSlot : calendar.periodOf(last).endSlot);
  }

  /** Undefined until the period's bills are open. */
  result(firstSlot: number): ClosedPeriod | undefined {
    const close = this.closes.get([firstSlot]);
    if (!close?.opened) return undefined;
    const bills = this.bills.list([firstSlot]).map(({ id: household, value: { waived: _, traded: __, ...bill } }) => ({
      household,
      name: this.role.roster.get(household)!.name,
      ...bill,
      check: this.checks.statusOf(firstSlot, household),
    }));
    const { balance, fees } = close;
    const billed = sum(bills.map(({ amount }) => amount ?? 0n));
    const bill = close.total ?? billed;
    const capital = balance === null || fees === null ? null : -marketAmount({ bill, balance, fees });
    return {
      period: this.role.calendar.periodOf(firstSlot),
      bills,
      balance,
      fees,
      capital,
      ...(typeof close.total === "bigint" && { rounding: billed - bill }),
    };
  }
}
