import { ruleFor } from "../../shared/billing/rules/select.js";
import { say } from "../../shared/node/print.js";
import { plural } from "../../shared/util/text.js";
import { ALL_RULES, estimate, ESTIMATE_NOTE, type RuleEstimate } from "../estimate/estimate.js";
import { isSameRule } from "../estimate/rule-names.js";
import { chooseSettings, fileOptions, type MarketFlags } from "../input/choose-market.js";
import { loadMarketTable } from "../input/load.js";
import { estimateJson, formatEstimate, writeEstimate } from "../estimate/summary.js";
import { prepareOutFolder } from "../report/export.js";
import { progress } from "./progress.js";

export interface EstimateFlags extends MarketFlags {
  readings: string[];
  json?: boolean;
}

/** Households times slots, missing readings included. */
const MAX_ESTIMATED_SLOTS = 40_000_000;
const QUIET_MS = 1000;

/** `hushmeter estimate`. */
export function runEstimate(flags: EstimateFlags): void {
  const compares = flags.matching === undefined && flags.split === undefined;
  const settings = chooseSettings({ ...flags, ...(compares && flags.billed === "local" && { matching: "pro-rata" }) });
  const { matching, split, billed, limitWh, minCrowd } = settings;
  const asked = { matching, split, billed };
  if (flags.out !== undefined) prepareOutFolder(flags.out);
  const { table, notes } = loadMarketTable({
    ...fileOptions(flags, flags.readings),
    matching: compares ? "any" : matching,
    limitWh,
    minCrowd,
    minSlots: 1,
    maxHouseholdSlots: MAX_ESTIMATED_SLOTS,
    onFile: progress("file", QUIET_MS),
  });
  const slots = table.prices.length;
  [...notes, `${plural(table.households.length, "household")}, ${plural(slots, "slot")}. ${ESTIMATE_NOTE}`].forEach(
    say,
  );

  const rules = compares ? ALL_RULES.map((terms) => (isSameRule(terms, asked) ? asked : terms)) : [asked];
  const onSlot = progress("slot", QUIET_MS);
  const estimates = estimate(table, rules, minCrowd, (done) => onSlot(done, slots));
  // A split by heads charges part of a deviation to nobody, so its saving is not all real.
  const sound = estimates.rules.filter(({ terms }) => !compares || !ruleFor(terms).usesSides);
  const lead = sound.reduce((best, rule) => (isBetter(rule, best) ? rule : best));
  const json = estimateJson(estimates, asked);
  if (flags.out !== undefined)
    say(`Wrote ${writeEstimate(flags.out, { table, estimates, lead, notes }, json).join(", ")} to ${flags.out}`);
  process.stdout.write(
    flags.json ? `${JSON.stringify(json)}\n` : `\n${formatEstimate(estimates, lead, flags.out !== undefined)}`,
  );
}

/** A community needs every member to join, so losers count before the total. */
function isBetter({ result: a }: RuleEstimate, { result: b }: RuleEstimate): boolean {
  const fewer = b.community.worseOff - a.community.worseOff;
  return fewer > 0 || (fewer === 0 && Number(a.community.saving) > Number(b.community.saving));
}
