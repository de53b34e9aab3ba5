// What `hushmeter estimate` prints and writes.
import type { RuleTerms } from "../../shared/billing/rule.js";
import { numberCell, writeSheet } from "../../shared/tables/write.js";
import { textTable } from "../../shared/util/text.js";
import { ESTIMATE_NOTE, type Estimates, type RuleEstimate } from "./estimate.js";
import { BY_HEADS_CAVEAT, isSameRule, nameRule } from "./rule-names.js";
import { htmlReport, type ReportInput } from "./html/report.js";
import { communityLines, shown } from "../report/community.js";
import { jsonText, writeOutFiles } from "../report/export.js";

const ROWS_SHOWN = 8;

const TOO_FEW_STRAYERS =
  "Under the proportional split, a slot is billed at plain retail if fewer than --min-crowd households strayed the way\n" +
  "the market did. A small community can then save nothing: try pro-rata, or a lower --min-crowd.";

const sharesNothing = ({ terms, result }: RuleEstimate): boolean =>
  terms.matching !== "pro-rata" && terms.split === "proportional" && Number(result.community.sharedKwh) === 0;

const termsOf = ({ matching = "given", split, billed = "all" }: RuleTerms): object =>
  matching === "pro-rata" ? { matching, billed } : { matching, split };

/** At the top is the rule that `sim` would take from the same flags. */
export function estimateJson({ rules }: Estimates, asked: RuleTerms): object {
  const all = rules.map(({ terms, result }) => ({ ...termsOf(terms), ...result }));
  return {
    note: ESTIMATE_NOTE,
    ...all[rules.findIndex(({ terms }) => isSameRule(terms, asked))],
    ...(rules.length > 1 && { rules: all }),
  };
}

export function formatEstimate({ rules }: Estimates, lead: RuleEstimate, isWritten: boolean): string {
  const { period, bills } = lead.result;
  const comparison = rules.map(({ terms, result: { community } }) => [
    nameRule(terms).flags,
    ...[community.saving, community.leastSaving, community.greatestSaving].map(shown),
    String(community.worseOff),
    Number(community.sharedKwh).toFixed(1),
  ]);
  const least = bills.toSorted((a, b) => Number(a.saving) - Number(b.saving)).slice(0, ROWS_SHOWN);
  const more = bills.length - least.length;
  const blocks = [
    [`An estimate from ${period.start} to ${period.end}. ${ESTIMATE_NOTE}`],
    rules.length > 1
      ? [
          "The rules, against plain retail and feed-in",
          textTable([["rule", "saving", "least", "greatest", "worse off", "shared kWh"], ...comparison], 1),
          `  ${BY_HEADS_CAVEAT}`,
        ]
      : [],
    rules.some(sharesNothing) ? [TOO_FEW_STRAYERS] : [],
    communityLines(lead.result, lead.terms).with(
      0,
      `Under ${nameRule(lead.terms).flags}${rules.length > 1 ? ", which of the first three leaves the fewest worse off" : ""}`,
    ),
    [
      "Those who save least (positive: the household is paid)",
      textTable(
        [
          ["household", "amount", "saving"],
          ...least.map((bill) => [bill.household, shown(bill.amount), shown(bill.saving)]),
        ],
        1,
      ),
      ...(more > 0 ? [`  ... and ${more} more${isWritten ? "" : "; --out DIR writes them all, with a report"}`] : []),
    ],
  ];
  return blocks.flatMap((lines) => (lines.length > 0 ? `${lines.join("\n")}\n` : [])).join("\n");
}

/** Returns the names of the files. */
export function writeEstimate(folder: string, input: ReportInput, json: object): string[] {
  const rows = input.estimates.rules.flatMap(({ terms, result }) =>
    result.bills.map((bill) => [
      bill.household,
      nameRule(terms).name,
      ...[bill.amount, bill.saving, bill.missingSlots].map(numberCell),
    ]),
  );
  return writeOutFiles(folder, {
    "report.html": htmlReport(input),
    "estimate.csv": writeSheet(["household", "rule", "amount", "saving", "missing_slots"], rows),
    "estimate.json": jsonText(json),
  });
}
