import type { Address } from "../../shared/market/address.js";
import type { Cheat } from "./cheat.js";
import type { Finding, FindingKind } from "./findings.js";
import type { CheatKind } from "./kinds.js";

export interface CheatResult {
  kind: CheatKind;
  deed: string;
  /** Empty for an outsider. */
  culprits: Address[];
  /** `caught`: honest parties name every culprit. `refused`: they turned it down, and cannot tell who it was. */
  outcome: "caught" | "refused" | "missed";
  evidence: Finding[];
  wronglyBlamed: Finding[];
}

/** An outage gives an honest party these too, so they accuse nobody. */
const LATENESS: FindingKind[] = [
  "absent",
  "late-bid",
  "late-shares",
  "shares-without-bid",
  "missing-deviation",
  "missing-opening",
  "held-after-restore",
];
const FINDINGS_SHOWN = 4;

/** Holds the findings against what was really done. A culprit's own records count for nothing. */
export function judge(
  kind: CheatKind,
  { deed, culprits, named = [], noticed = [], gained }: Cheat,
  all: Finding[],
): CheatResult {
  const findings = all.filter(({ reportedBy }) => !culprits.includes(reportedBy));
  const about = (party: Address | null, kinds: string[]): Finding[][] =>
    kinds.map((wanted) => findings.filter((finding) => finding.kind === wanted && finding.party === party));
  const needed = [...culprits.flatMap((culprit) => about(culprit, named)), ...about(null, noticed)];
  const found = needed.length > 0 && needed.every((some) => some.length > 0) && !gained?.();
  return {
    kind,
    deed,
    culprits,
    outcome: !found ? "missed" : named.length > 0 ? "caught" : "refused",
    evidence: needed.flat(),
    wronglyBlamed: findings.filter(
      (finding) => finding.party !== null && !culprits.includes(finding.party) && !LATENESS.includes(finding.kind),
    ),
  };
}

/** Whether the market held: the cheat was caught or refused, and nobody honest is blamed. */
export const defenceHeld = ({ outcome, wronglyBlamed }: CheatResult): boolean =>
  outcome !== "missed" && wronglyBlamed.length === 0;

/** A section of the report. */
export function formatCheat({ kind, deed, culprits, outcome, evidence, wronglyBlamed }: CheatResult): string[] {
  const said = {
    caught: `caught, and put down to ${culprits.join(" and ")}`,
    refused: "refused, though nobody can tell who did it",
    missed: "the honest parties' records do not show it, or it got what it was after",
  }[outcome];
  return [
    `Cheat ${kind}`,
    `  ${deed}`,
    `  ${outcome === "missed" ? "FAIL" : "ok  "}  ${said}`,
    ...listed(evidence),
    wronglyBlamed.length === 0 ? "  ok    no honest party is blamed" : "  FAIL  an honest party is blamed",
    ...listed(wronglyBlamed),
  ];
}

function listed(findings: Finding[]): string[] {
  const lines = findings.slice(0, FINDINGS_SHOWN).map(({ kind, party, reportedBy, count, detail }) => {
    return `${reportedBy} has ${kind}${party ? ` against ${party}` : ""}${count > 1 ? `, ${count} times` : ""}: ${detail}`;
  });
  if (findings.length > FINDINGS_SHOWN) lines.push(`... and ${findings.length - FINDINGS_SHOWN} more`);
  return lines.map((line) => `        ${line}`);
}
