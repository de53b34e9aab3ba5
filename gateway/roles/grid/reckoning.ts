// A period's settlement, from its bulletins and the audit of each supplier.
import { magnitude } from "../../../shared/billing/money.js";
import { ruleFor } from "../../../shared/billing/rules/select.js";
import type { Incident } from "../../../shared/frames/events.js";
import { ordersWithoutBid, type Bulletin, type Settlement } from "../../../shared/frames/publications.js";
import { provenWaivers } from "../../../shared/frames/waivers.js";
import { GRID, supplierAddress } from "../../../shared/market/address.js";
import type { Period } from "../../../shared/market/calendar.js";
import type { MarketInfo } from "../../../shared/market/info.js";
import { hasAuction } from "../../../shared/market/settings.js";
import { range, sum } from "../../../shared/util/collections.js";
import { IdSet } from "../../../shared/util/id-set.js";
import { allowanceFor, judgeSettlement, type Arrears } from "./allowance.js";
import type { AuditFile } from "./audits.js";
import { planTransfers, transfersViaGrid } from "./transfers.js";

export interface ReckoningContext {
  market: MarketInfo;
  period: Period;
  bulletinOf(slot: number): Bulletin;
  households: number;
  /** Whether an audit that failed may count as unchecked, after a restore. */
  excuse(): boolean;
}

type GapSlots = Record<"unbilled" | "late" | "waived", number[]>;
type GapCounts = Record<"unbilledSlots" | "lateSlots" | "waivedSlots", number>;

const NO_GAPS: GapSlots = { unbilled: [], late: [], waived: [] };

interface SupplierLine {
  line: Settlement["suppliers"][number];
  counts: GapCounts;
  /** The gaps that its line's capital has; undefined where nobody but the supplier has counted them. */
  gaps: GapSlots | undefined;
  incident?: Incident;
}

export function reckon(
  context: ReckoningContext,
  files: AuditFile[],
  before: Arrears,
): { settlement: Omit<Settlement, "revision">; arrears: Arrears | undefined; incidents: Incident[] } {
  const { market, period, bulletinOf } = context;
  const rule = ruleFor(market.settings);
  const slots = range(period.firstSlot, period.endSlot);
  const bulletins = slots.map(bulletinOf);
  const remainders = bulletins.map((bulletin) => rule.remainders(bulletin, market.settings));
  const [unmatched, unallocated] = [
    sum(remainders.map((left) => left.unmatched)),
    sum(remainders.map((left) => left.unallocated)),
  ];

  const lines = files.map((file) => supplierLine(context, file));
  const capitals = lines.flatMap(({ line: { supplier, capital } }) => (capital === null ? [] : { supplier, capital }));
  const unexplained = sum(capitals.map(({ capital }) => capital)) + unmatched + unallocated;
  const all = (gap: keyof GapSlots): number[] => lines.flatMap(({ gaps }) => gaps![gap]);
  const { verdict, arrears } = lines.every(({ gaps }) => gaps)
    ? judgeSettlement(
        unexplained,
        allowanceFor(
          { slots, unbilled: all("unbilled"), late: all("late"), waived: all("waived") },
          bulletinOf,
          market.settings,
        ),
        before,
      )
    : { verdict: "unchecked" as const, arrears: undefined };

  const gaps = {
    ...totalled(bulletins.map(rule.gaps)),
    ...totalled(lines.map(({ counts }) => counts)),
    ...(hasAuction(market.settings) &&
      totalled(bulletins.map((bulletin) => ({ ordersWithoutBid: ordersWithoutBid(bulletin) })))),
  };
  const suppliers = lines.map(({ line }) => line);
  return {
    settlement: {
      ...period,
      suppliers,
      unmatched,
      unallocated,
      unexplained,
      verdict,
      transfers: unexplained === 0n ? planTransfers(capitals) : transfersViaGrid(capitals),
      gaps,
    },
    arrears,
    incidents: lines.flatMap(({ incident }) => incident ?? []),
  };
}

/** Takes at least one. */
function totalled<Counts extends Record<string, number>>(all: Counts[]): Counts {
  const totals = Object.keys(all[0]!).map((name) => [name, all.reduce((total, counts) => total + counts[name]!, 0)]);
  return Object.fromEntries(totals);
}

function supplierLine(context: ReckoningContext, file: AuditFile): SupplierLine {
  const audited = auditedLine(context, file);
  const { supplier, report, restored } = file;
  // Sums that have opened are whole, whatever was restored.
  const stands =
    audited.line.audit === "passed" || (file.total !== null && ruleFor(context.market.settings).auditBySums);
  if (!report || stands || !restored || !context.excuse()) return audited;
  const line = { supplier, capital: report.capital, missing: IdSet.EMPTY, audit: "unchecked" } as const;
  return { line, ...gapsOf(context, file) };
}

function auditedLine(context: ReckoningContext, file: AuditFile): SupplierLine {
  const { supplier, report, total, missing } = file;
  const { counts, gaps } = gapsOf(context, file);
  if (!report) return { line: { supplier, capital: null, missing, audit: "no-report" }, counts, gaps };
  if (total === null) {
    const audit = missing.size > 0 ? "missing-statements" : "aborted";
    return { line: { supplier, capital: report.capital, missing, audit }, counts, gaps };
  }

  // Sums cover the whole period, billed or not. The transfers follow them, so a false report gains nothing.
  const bySums = ruleFor(context.market.settings).auditBySums !== undefined;
  const passed = magnitude(report.capital + total) <= (bySums && gaps ? leeway(context, gaps) : 0n);
  const line = {
    supplier,
    capital: bySums ? -total : report.capital,
    missing,
    audit: passed ? "passed" : "mismatch",
  } as const;
  return {
    line,
    counts,
    gaps: bySums ? NO_GAPS : gaps,
    incident: passed ? undefined : mismatch(context, file, bySums),
  };
}

/** How far a capital from the bills may lie from the whole period's. */
function leeway({ bulletinOf, market }: ReckoningContext, gaps: GapSlots): bigint {
  const { lasting, unbilled, late } = allowanceFor({ ...gaps, slots: [] }, bulletinOf, market.settings);
  return lasting + unbilled + sum(late.map(({ allowance }) => allowance));
}

function mismatch({ period }: ReckoningContext, { supplier, report }: AuditFile, bySums: boolean): Incident {
  const [party, incident] = [supplierAddress(supplier), { kind: "capital-mismatch", slot: period.firstSlot } as const];
  if (!bySums) return { ...incident, party, detail: "its capital is not what its customers state" };
  if (report!.unverified === 0)
    return { ...incident, party, detail: "its capital is not what its customers' sums come to" };
  return {
    ...incident,
    party: GRID,
    detail: `the capital of ${party} is false, or the shares of a customer that it could not verify`,
  };
}

/** As others count them, where they have. */
function gapsOf(
  { market, period, households }: ReckoningContext,
  { supplier, report, keys }: AuditFile,
): Pick<SupplierLine, "counts" | "gaps"> {
  const { unbilledSlots = 0, lateSlots = 0, waivedSlots = 0 } = report ?? {};
  if (!report || !keys) return { counts: { unbilledSlots, lateSlots, waivedSlots }, gaps: undefined };
  const [unbilled, late] = [keys.gaps.flatMap((gap) => [...gap.unbilled]), keys.gaps.flatMap((gap) => [...gap.late])];
  const billable = IdSet.range(period.firstSlot, period.endSlot).union(IdSet.of(late));
  const waived = [...provenWaivers(market, supplier, report.waivers).intersection(billable)];
  const counts = {
    unbilledSlots: unbilled.length,
    lateSlots: late.length,
    waivedSlots: Math.min(waivedSlots, waived.length * households),
  };
  return { counts, gaps: { unbilled, late, waived } };
}
