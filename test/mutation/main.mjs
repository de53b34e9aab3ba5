// `npm run mutate`: see README.md.
import { createHash } from "node:crypto";
import { existsSync, readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { Argument, Command, InvalidArgumentError } from "commander";
import { GROUPS } from "./groups.mjs";
import { applyMutant, mutantsOf } from "./mutants.mjs";
import { ROOT, runTrial } from "./trial.mjs";

function wholeNumber(text) {
  if (!/^\d+$/.test(text)) throw new InvalidArgumentError("Give a whole number.");
  return Number(text);
}

const command = new Command("npm run mutate --")
  .addArgument(new Argument("[group]", "by default, all").choices(Object.keys(GROUPS)))
  .option("--seed <N>", "chooses the mutants", wholeNumber, 1)
  .option("--count <N>", "mutants for each group", wholeNumber, 20)
  .option("--only <TEXT>", "only mutants whose description holds this, such as closing.ts:28")
  .option("--list", "print the chosen mutants, and run nothing")
  .exitOverride(({ exitCode }) => process.exit(exitCode && 2))
  .parse();
const { seed, count, only = "", list } = command.opts();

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
    const tests = expand(part.tests, ".test.ts");
    return expand(part.sources, ".ts").flatMap((file) => {
      const source = readFileSync(join(ROOT, file), "utf8");
      return mutantsOf(source).map((mutant) => ({ ...mutant, file, source, tests }));
    });
  });
  const matching = all.filter((mutant) => describe(mutant).includes(only));
  const chosen = matching.sort((a, b) => rank(a).localeCompare(rank(b))).slice(0, count);
  console.log(`${group}: ${chosen.length} of ${all.length} mutants, seed ${seed}`);
  return chosen;
}

async function run(trial) {
  const result = await runTrial({ ...trial, signal: interruption.signal });
  if (interruption.signal.aborted) process.exit(130);
  return result;
}

const timeouts = new Map();

/** Also shows that the tests pass as the code is: otherwise every mutant would seem killed. */
async function timeoutFor(tests) {
  if (!timeouts.has(tests)) {
    const { passed, output, ms } = await run({ tests });
    if (!passed) command.error(`${output}\nThese tests fail without a mutant. Mend them first.`);
    timeouts.set(tests, 2 * ms + 10_000);
  }
  return timeouts.get(tests);
}

async function judge(mutant) {
  const { file, source, tests } = mutant;
  const timeoutMs = await timeoutFor(tests);
  const { passed, timedOut, loaded, output } = await run({ tests, file, code: applyMutant(source, mutant), timeoutMs });
  if (!loaded && !passed) command.error(`${output}\nThe tests failed or ran out of time before they loaded ${file}.`);
  if (timedOut) return "timed out";
  if (!passed) return "killed";
  return loaded ? "survived" : "not loaded";
}

const outcomes = { killed: [], "timed out": [], survived: [], "not loaded": [] };
for (const group of command.args.length > 0 ? command.args : Object.keys(GROUPS)) {
  for (const mutant of choose(group)) {
    const outcome = list ? "" : await judge(mutant);
    outcomes[outcome]?.push(describe(mutant));
    console.log(`  ${outcome.padEnd(list ? 0 : 11)}${describe(mutant)}`);
  }
}
if (!list) {
  const totals = Object.entries(outcomes).map(([outcome, mutants]) => `${mutants.length} ${outcome}`);
  console.log(`\n${totals.join(", ")}`);
  const survivors = [...outcomes.survived, ...outcomes["not loaded"]].sort();
  if (survivors.length > 0) console.log(`\nSurvivors:\n  ${survivors.join("\n  ")}`);
  process.exitCode = survivors.length > 0 ? 1 : 0;
}
