import { formatKnownMoney, formatMoney, roundMoney } from "../../shared/billing/money.js";
import type { SettlementVerdict } from "../../shared/frames/publications.js";
import { GRID, supplierAddress } from "../../shared/market/address.js";
import { numberCell, writeSheet, type Cell } from "../../shared/tables/write.js";
import { textTable } from "../../shared/util/text.js";
import { chooseSupplier } from "../config/flags.js";
import { openSite, rolesWithStores, type Site } from "../config/site.js";
import { ask } from "../control/control.js";
import type { SettledPeriod } from "../control/settlement-records.js";
import { periodFilter, timesOf, type ListFlags } from "./listing.js";

const VERDICTS: Record<SettlementVerdict, string> = {
  balanced: "Balanced: all money is accounted for.",
  "within-gaps": "Absences and late readings can account for what is unexplained.",
  failed: "! More money is unexplained than absences and late readings can account for. Pay no transfer yet.",
  unchecked: "! Not judged: a supplier's figures are missing, or an earlier release settled this period.",
};

const GAP_NAMES: Record<keyof SettledPeriod["gaps"], string> = {
  absences: "absences",
  rejections: "rejected shares",
  abortedSlots: "aborted slots",
  withheldSlots: "slots with totals withheld",
  unbilledSlots: "readings not billed yet",
  lateSlots: "readings of earlier periods",
  waivedSlots: "waived charges",
  ordersWithoutBid: "auction orders that no bid followed",
};

export async function listSettlements(flags: ListFlags): Promise<void> {
  const site = openSite(flags.dir);
  const isGrid = flags.supplier === undefined && site.folder.parties("secrets").includes(GRID);
  const role = isGrid ? GRID : supplierAddress(chooseSupplier(site, flags.supplier));
  const wanted = periodFilter(site, flags.period);
  const periods = (rolesWithStores(site).includes(role) ? await ask(site, role, "settlements") : []).filter(wanted);
  const format = flags.json ? asJson : flags.csv ? asCsv : asText;
  process.stdout.write(format(site, periods));
}

/** Number 0 is the grid operator. */
const nameOf = ({ market }: Site, party: number): string => market.suppliers[party - 1] ?? "grid operator";
const roleOfParty = (party: number): string => (party === 0 ? GRID : supplierAddress(party));

function asJson(site: Site, settled: SettledPeriod[]): string {
  const periods = settled.map((period) => ({
    ...timesOf(site, period),
    revision: period.revision,
    verdict: period.verdict,
    withheld: period.withheld,
    suppliers: period.suppliers.map(({ supplier, capital, audit, missingStatements }) => ({
      supplier: nameOf(site, supplier),
      role: roleOfParty(supplier),
      capital: formatKnownMoney(capital),
      audit,
      missingStatements,
    })),
    transfers: period.transfers.map(({ from, to, amount }) => ({
      from: nameOf(site, from),
      fromRole: roleOfParty(from),
      to: nameOf(site, to),
      toRole: roleOfParty(to),
      amount: formatMoney(amount),
    })),
    unmatched: formatMoney(period.unmatched),
    unallocated: formatMoney(period.unallocated),
    unexplained: formatKnownMoney(period.unexplained),
    gaps: period.gaps,
  }));
  return `${JSON.stringify({ periods }, null, 2)}\n`;
}

function asCsv(site: Site, settled: SettledPeriod[]): string {
  const rows = settled.flatMap((period) => {
    const row = (line: string, amount: bigint | null, party = "", to = "", audit = ""): Cell[] => [
      ...Object.values(timesOf(site, period)),
      numberCell(period.revision),
      period.verdict,
      String(period.withheld),
      line,
      party,
      to,
      numberCell(formatKnownMoney(amount)),
      audit,
    ];
    return [
      ...period.transfers.map(({ from, to, amount }) => row("transfer", amount, nameOf(site, from), nameOf(site, to))),
      ...period.suppliers.map((line) => row("capital", line.capital, nameOf(site, line.supplier), "", line.audit)),
      ...(["unmatched", "unallocated", "unexplained"] as const).map((line) => row(line, period[line])),
    ];
  });
  return writeSheet("start end revision verdict withheld line party to amount audit".split(" "), rows);
}

function asText(site: Site, settled: SettledPeriod[]): string {
  if (settled.length === 0) return "There is no such settlement yet. It comes once a period's bills are audited.\n";
  const legend = "A positive capital is what a supplier collected for others. --csv and --json give exact amounts.";
  return `${[...settled.map((period) => periodText(site, period)), legend].join("\n\n")}\n`;
}

function periodText(site: Site, period: SettledPeriod): string {
  const { start, end } = timesOf(site, period);
  const money = (amount: bigint | null): string => (amount === null ? "" : roundMoney(amount));
  const transfers = period.transfers.map(({ from, to, amount }) => [
    nameOf(site, from),
    nameOf(site, to),
    money(amount),
  ]);
  const capitals = period.suppliers.map(({ supplier, audit, capital }) => [
    nameOf(site, supplier),
    audit === "passed" ? audit : `! ${audit}`,
    money(capital),
  ]);
  const unexplained = period.withheld ? "withheld" : money(period.unexplained);
  const gaps = Object.entries(GAP_NAMES).flatMap(([gap, name]) => {
    const count = period.gaps[gap as keyof typeof GAP_NAMES];
    return count ? `${name}: ${count}` : [];
  });
  return [
    `${start} to ${end}, revision ${period.revision}`,
    VERDICTS[period.verdict],
    period.withheld ? "Only your own lines are shown: with the others, they could give one household away." : [],
    "",
    transfers.length > 0 ? textTable([["who pays", "whom", "amount"], ...transfers], 2) : "  Nothing is to be paid.",
    "",
    textTable([["supplier", "audit", "capital"], ...capitals], 2),
    "",
    `Unmatched ${money(period.unmatched)}, unallocated ${money(period.unallocated)}, unexplained ${unexplained}.`,
    gaps.length > 0 ? `Gaps: ${gaps.join("; ")}.` : [],
  ]
    .flat()
    .join("\n");
}
