// `npm run mutate`: see README.md.
import { createHash } from "node:crypto";
import { existsSync, readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { Argument, Command, InvalidArgumentError } from "commander";
import { GROUPS } from "./groups.mjs";
import { mutantsOf } from "./mutants.mjs";
import { ROOT, runTrial } from "./trial.mjs";

function wholeNumber(text) {
  if (!/^\d+$/.test(text)) throw new InvalidArgumentError("Give a whole number.");
  return Number(text);
}

const command = new Command("npm run mutate --")
  .addArgument(new Argument("[group]", "by default, all").choices(Object.keys(GROUPS)))
  .option("--seed <N>", "chooses the mutants", wholeNumber, 1)
  .option("--count <N>", "mutants for each group", wholeNumber, 20)
  .option("--only <PATTERN>", "only mutants whose description matches this, such as closing.ts:28")
  .option("--tests <PATTERN>", "only test files whose path matches this")
  .option("--seconds <N>", "stop each part of a group after this long", wholeNumber)
  .option("--list", "print the chosen mutants, and run nothing")
  .exitOverride(({ exitCode }) => process.exit(exitCode && 2))
  .parse();
const { seed, count, only = "", tests: onlyTests = "", seconds, list } = command.opts();

const interruption = new AbortController();
for (const name of ["SIGINT", "SIGTERM", "SIGHUP"]) process.on(name, () => interruption.abort());

function expand(paths, ending) {
  return paths.flatMap((path) => {
    if (!existsSync(join(ROOT, path))) command.error(`${path} is gone. Correct test/mutation/groups.mjs.`);
    if (!path.endsWith("/")) return [path];
    const names = readdirSync(join(ROOT, path)).filter((name) => name.endsWith(ending));
    return names.sort().map((name) => path + name);
  });
}

function describe({ file, line, kind, before, after }) {
  const oneLine = (text) => text.replace(/\s+/g, " ");
  return `${file}:${line} ${kind}: ${oneLine(before)}  ->  ${after === ";" ? "(removed)" : oneLine(after)}`;
}

/** Ranked by a hash of the change and not of its place, so that an edit elsewhere keeps a seed's choice. */
function choose(group) {
  const rank = ({ file, before, after }) =>
    createHash("sha256").update([seed, file, before, after].join()).digest("hex");
  const all = GROUPS[group].flatMap((part) => {
    const tests = [...new Set(expand(part.tests, ".test.ts"))].filter((test) => test.match(onlyTests));
    return expand(part.sources, ".ts").flatMap((file) => {
      const source = readFileSync(join(ROOT, file), "utf8");
      return mutantsOf(source).map((mutant) => ({ ...mutant, file, source, tests }));
    });
  });
  const matching = all.filter((mutant) => describe(mutant).match(only));
  const chosen = matching.sort((a, b) => rank(a).localeCompare(rank(b))).slice(0, count);
  console.log(`${group}: ${chosen.length} of ${all.length} mutants, seed ${seed}`);
  return chosen;
}

const outcomes = { killed: [], "timed out": [], survived: [], "not reached": [], undecided: [] };
for (const group of command.args.length > 0 ? command.args : Object.keys(GROUPS)) {
  const chosen = choose(group);
  if (list) for (const mutant of chosen) console.log(`  ${describe(mutant)}`);
  for (const tests of new Set(list ? [] : chosen.map((mutant) => mutant.tests))) {
    if (tests.length === 0) command.error(`No test file of ${group} matches --tests.`);
    const mutants = chosen.filter((mutant) => mutant.tests === tests);
    const trial = await runTrial({ tests, mutants, timeoutMs: seconds * 1000, signal: interruption.signal });
    if (interruption.signal.aborted) process.exit(130);
    if (trial.failed) command.error(`${trial.output}\nThese tests fail without a mutant. Mend them first.`);
    mutants.forEach((mutant, id) => {
      const outcome = trial.outcomes[id];
      outcomes[outcome].push(describe(mutant));
      console.log(`  ${outcome.padEnd(12)}${describe(mutant)}`);
    });
  }
}
if (!list) {
  const totals = Object.entries(outcomes).map(([outcome, mutants]) => `${mutants.length} ${outcome}`);
  console.log(`\n${totals.join(", ")}`);
  const survivors = [...outcomes.survived, ...outcomes["not reached"], ...outcomes.undecided].sort();
  if (survivors.length > 0) console.log(`\nSurvivors:\n  ${survivors.join("\n  ")}`);
  process.exitCode = survivors.length > 0 ? 1 : 0;
}
