import { defenceHeld, type CheatResult } from "../cheats/verdict.js";
import { INVARIANTS, type Violations } from "../core/invariants.js";
import { failedNoCheck, passedEveryCheck } from "../core/results.js";
import type { Outcome } from "./play.js";

/** One thing that was expected of a run. It was met if there are no `misses`. */
export interface Verdict {
  expectation: string;
  misses: string[];
}

const EVERY_CHECK = "every bill is accepted, verified and audited";

export const judgeInvariants = (violations: Violations): Verdict[] =>
  Object.entries(INVARIANTS).map(([key, expectation]) => ({
    expectation,
    misses: violations[key as keyof Violations],
  }));

/** What is expected of any run. With a cheat the checks may go either way: a liar who is caught fails one. */
export function judgeRun(
  outcome: Outcome,
  periodCount = 1,
  allChecksPass = outcome.cheat ? undefined : (true as boolean | "or-unchecked"),
): Verdict[] {
  const { periods, violations, cheat } = outcome;
  const failing = periods.flatMap((period, index) =>
    (allChecksPass === "or-unchecked" ? failedNoCheck : passedEveryCheck)(period)
      ? []
      : [`${period.settlement.verdict === "failed" ? "money is unexplained" : "not so"} in period ${index + 1}`],
  );
  const unsettled = periods.length < periodCount ? [`${periods.length} of ${periodCount} were`] : [];
  const verdicts = [{ expectation: "every billing period is settled", misses: unsettled }];
  if (allChecksPass === true) verdicts.push({ expectation: EVERY_CHECK, misses: failing });
  if (allChecksPass === "or-unchecked")
    verdicts.push({ expectation: "every bill is accepted, and no check or audit fails", misses: failing });
  if (allChecksPass === false)
    verdicts.push({ expectation: `not ${EVERY_CHECK}`, misses: failing.length > 0 ? [] : ["all were"] });
  if (cheat) verdicts.push(judgeCheat(cheat));
  return [...verdicts, ...judgeInvariants(violations)];
}

function judgeCheat(cheat: CheatResult): Verdict {
  const miss = cheat.outcome === "missed" ? "it went unnoticed" : `${cheat.wronglyBlamed[0]?.party} is blamed`;
  return {
    expectation: `${cheat.kind} is caught or refused, and no honest party is blamed`,
    misses: defenceHeld(cheat) ? [] : [miss],
  };
}
