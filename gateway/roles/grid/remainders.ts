import type { RuleTerms } from "../../../shared/billing/rule.js";
import { ruleFor } from "../../../shared/billing/rules/select.js";
import { homesTotalled } from "../../../shared/billing/totals.js";
import type { Settlement, Bulletin } from "../../../shared/frames/publications.js";

export type Remainders = Pick<Settlement, "unmatched" | "unallocated"> &
  Pick<Settlement["gaps"], "absences" | "rejections" | "abortedSlots" | "withheldSlots">;

/** The money that honest suppliers' capitals leave over, from published figures alone, and what those leave out. */
export function remainders(slots: Iterable<Bulletin>, terms: RuleTerms): Remainders {
  const result = { unmatched: 0n, unallocated: 0n, absences: 0, rejections: 0, abortedSlots: 0, withheldSlots: 0 };
  for (const bulletin of slots) {
    const { members, bidders, bidSumWh, totals } = bulletin;
    const { unmatched, unallocated } = ruleFor(terms).remainders(bulletin, terms);
    result.unmatched += unmatched;
    result.unallocated += unallocated;
    if (!totals) {
      result.abortedSlots++;
      continue;
    }
    result.absences += members - totals.present.size;
    result.rejections += totals.rejected.size;
    if (homesTotalled(totals) < totals.present.size || (bidSumWh === null && bidders.size > 0)) result.withheldSlots++;
  }
  return result;
}
