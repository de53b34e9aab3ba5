import { toHex } from "../../shared/util/bytes.js";
import { groupBy } from "../../shared/util/collections.js";
import { ruleFor } from "../../shared/billing/rules/select.js";
import type { Settlement } from "../../shared/frames/publications.js";
import { hasBids, type MarketSettings } from "../../shared/market/settings.js";
import { textTable } from "../../shared/util/text.js";
import { formatCheat } from "../cheats/verdict.js";
import { FAULT_NAMES, type FaultCounts } from "../faults/counts.js";
import { communityLines, shown } from "./community.js";
import type { Glimpse } from "./glimpse.js";
import type { Outcome } from "../runs/play.js";
import type { PeriodResult } from "../core/results.js";
import { judgeInvariants, type Verdict } from "../runs/verdicts.js";

type Bill = PeriodResult["bills"][number];

const ROWS_SHOWN = 8;
const GAP_NAMES: Record<keyof Settlement["gaps"], string> = {
  absences: "times a home was absent from a slot",
  rejections: "of those because its shares were rejected",
  abortedSlots: "slots aborted, and billed with nobody charged",
  withheldSlots: "slots with a total withheld for too few homes",
  unbilledSlots: "household slots that wait for the next bill",
  lateSlots: "household slots of earlier periods billed now",
  waivedSlots: "household slots billed without a flag",
  ordersWithoutBid: "auction orders that no bid followed",
};

const SETTLEMENT_VERDICTS = {
  balanced: ["ok  ", ""],
  "within-gaps": ["note", ""],
  unchecked: ["note", ", with a supplier's report missing"],
  failed: ["FAIL", ", more than any gap accounts for"],
} as const;

const yesOrNo = (value: boolean): string => (value ? "yes" : "NO");
/** Without one, nobody is there to accept the bill or to stray from a bid. */
const hasHome = ({ check }: Bill): boolean => check !== "meter-only";
const andMore = (total: number): string[] => (total > ROWS_SHOWN ? [`  ... and ${total - ROWS_SHOWN} more`] : []);

/** A run for a person to read. Amounts are rounded here and nowhere else. */
export function formatReport(outcome: Outcome, settings: MarketSettings, glimpse?: Glimpse): string {
  const periods = outcome.periods.flatMap((result) => [
    communityLines(result, settings),
    bills(result),
    suppliers(result),
    settlement(result, settings),
    checks(result, settings),
    incidents(result),
  ]);
  return [
    ...periods,
    outcome.cheat ? formatCheat(outcome.cheat) : [],
    ["Invariants", ...judgeInvariants(outcome.violations).flatMap(verdictLines)],
    injected(outcome),
    glimpse ? whatWasSeen(glimpse) : [],
  ]
    .filter((lines) => lines.length > 0)
    .map((lines) => `${lines.join("\n")}\n`)
    .join("\n");
}

function bills(result: PeriodResult): string[] {
  const isFine = (bill: Bill): boolean => !hasHome(bill) || (bill.accepted && bill.verified);
  const failedFirst = result.bills.toSorted((a, b) => Number(isFine(a)) - Number(isFine(b)));
  const rows = failedFirst
    .slice(0, ROWS_SHOWN)
    .map((bill) => [
      bill.household,
      bill.supplier,
      shown(bill.amount),
      shown(bill.saving),
      ...(hasHome(bill) ? [yesOrNo(bill.accepted), yesOrNo(bill.verified)] : ["no home", "-"]),
    ]);
  return [
    `Bills from ${result.period.start} to ${result.period.end} (positive: the household is paid)`,
    textTable([["household", "supplier", "amount", "saving", "accepted", "verified"], ...rows], 2),
    ...andMore(result.bills.length).map((line) => `${line}; --out DIR writes them all`),
  ];
}

function suppliers(result: PeriodResult): string[] {
  const rows = result.suppliers.map((s) => [s.supplier, shown(s.balance), shown(s.fees), shown(s.capital), s.audit]);
  return [
    "Suppliers (balance: from deviations; fees: for the grid; capital: collected in the market)",
    textTable([["supplier", "balance", "fees", "capital", "audit"], ...rows], 1),
  ];
}

function settlement({ settlement }: PeriodResult, settings: MarketSettings): string[] {
  const party = (name: string | null): string => name ?? "the grid operator";
  const rows = [
    ...settlement.transfers.map(({ from, to, amount }) => [`${party(from)} pays ${party(to)}`, shown(amount)]),
    [
      `unmatched (${hasBids(settings) ? "accepted bids that do not cancel" : "rounding of the shares"})`,
      shown(settlement.unmatched),
    ],
    ...(hasBids(settings) ? [["unallocated (deviation charged to nobody)", shown(settlement.unallocated)]] : []),
  ];
  return ["Settlement", textTable(rows, 1)];
}

function checks({ bills, suppliers, settlement }: PeriodResult, settings: MarketSettings): string[] {
  const { minSlots } = settings;
  const tally = <Item>(items: Item[], passed: (item: Item) => boolean, what: string): string => {
    const count = items.filter(passed).length;
    return `  ${count === items.length ? "ok  " : "FAIL"}  ${count} of ${items.length} ${what}`;
  };
  const withHome = bills.filter(hasHome);
  const tooFew = bills.filter((bill) => bill.check === "too-few-slots").length;
  const [mark, remark] = SETTLEMENT_VERDICTS[settlement.verdict];
  return [
    "Checks",
    tally(withHome, (bill) => bill.accepted, "homes computed the same bill themselves"),
    ...(hasBids(settings)
      ? [tally(withHome, (bill) => bill.verified, "homes' deviations match their meters' commitments")]
      : []),
    ...(tooFew > 0
      ? [`        ${tooFew} were present in fewer than ${minSlots} slots; a lower --min-slots checks them too`]
      : []),
    tally(
      suppliers,
      (supplier) => supplier.audited,
      `suppliers' capitals match their customers' ${ruleFor(settings).auditBySums ? "masked sums" : "statements"}`,
    ),
    `  ${mark}  unexplained money: ${settlement.unexplained}${remark}`,
    ...Object.entries(GAP_NAMES).flatMap(([gap, name]) => {
      const count = settlement[gap as keyof typeof GAP_NAMES];
      return count ? [`        ${count} ${name}`] : [];
    }),
  ];
}

function incidents(result: PeriodResult): string[] {
  const groups = [...groupBy(result.incidents, ({ kind, party }) => `${kind} ${party}`).values()];
  const lines = groups.slice(0, ROWS_SHOWN).map((group) => {
    const { kind, party, name, time, detail } = group[0]!;
    const times = new Set(group.map((incident) => incident.time)).size;
    return `  ${kind}: ${party}${name && name !== party ? ` (${name})` : ""}, ${times > 1 ? `${times} times from` : "at"} ${time}: ${detail}`;
  });
  return groups.length > 0 ? ["Incidents", ...lines, ...andMore(groups.length)] : [];
}

export function formatVerdicts(name: string, verdicts: Verdict[]): string {
  return `${[`Expectations: ${name}`, ...verdicts.flatMap(verdictLines)].join("\n")}\n`;
}

function verdictLines({ expectation, misses }: Verdict): string[] {
  const details = [...misses.slice(0, ROWS_SHOWN).map((line) => `  ${line}`), ...andMore(misses.length)];
  return [`  ${misses.length === 0 ? "ok  " : "FAIL"}  ${expectation}`, ...details.map((line) => `      ${line}`)];
}

function injected({ faults }: Outcome): string[] {
  if (!faults) return [];
  const rows = Object.entries(FAULT_NAMES)
    .map(([kind, name]) => [name, String(faults[kind as keyof FaultCounts])])
    .filter(([, count]) => count !== "0");
  return [
    `Faults injected${faults.seed === null ? "" : ` (seed ${faults.seed})`}`,
    rows.length > 0 ? textTable(rows, 1) : "  none",
  ];
}

function whatWasSeen({ household, time, reading, seen, frameBytes }: Glimpse): string[] {
  const rows = [
    ["", "the meter read", `its supplier saw, in a ${frameBytes}-byte frame`],
    ["import", `${reading.importWh} Wh`, toHex(seen.maskedImport)],
    ["export", `${reading.exportWh} Wh`, toHex(seen.maskedExport)],
    ["net", `${reading.exportWh - reading.importWh} Wh`, toHex(seen.commitment)],
  ];
  return [`Privacy: ${household} at ${time}`, textTable(rows, 3)];
}
