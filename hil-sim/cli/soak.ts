// `npm run soak`: many fault seeds, each held against a run without faults.
import { Command } from "commander";
import { textTable } from "../../shared/util/text.js";
import { parseWholeNumber } from "./commands.js";
import { FAULT_NAMES, noFaults, type FaultCounts } from "../faults/counts.js";
import { Trials } from "../runs/trial.js";

const PROGRESS_EVERY = 25;

const { from, seeds, minutes } = new Command("npm run soak --")
  .description("run tiny markets under fault seeds, until the count or the time is reached")
  .option("--from <seed>", "the first seed", parseWholeNumber, 1)
  .option("--seeds <count>", "how many", parseWholeNumber, 1000)
  .option("--minutes <n>", "begin no seed after this long", parseWholeNumber, 30)
  .parse()
  .opts<{ from: number; seeds: number; minutes: number }>();

const trials = new Trials();
const totals = noFaults();
const kinds = Object.keys(FAULT_NAMES) as (keyof FaultCounts)[];
let [ran, failed] = [0, 0];
while (ran < seeds && performance.now() < minutes * 60_000) {
  const seed = from + ran++;
  const { description, problems, counts } = await trials.run(seed);
  for (const kind of kinds) totals[kind] += counts?.[kind] ?? 0;
  if (problems.length > 0) {
    failed++;
    console.log(
      [`FAIL seed ${seed} (${description})`, ...problems, `Replay: npm run soak -- --from ${seed} --seeds 1`].join(
        "\n  ",
      ),
    );
  }
  if (ran % PROGRESS_EVERY === 0) console.error(`${ran} of ${seeds} seeds, ${failed} failed`);
}

const { user, system } = process.cpuUsage();
console.log(
  textTable(
    kinds.map((kind) => [FAULT_NAMES[kind], String(totals[kind])]),
    1,
  ),
);
console.log(
  `${ran} of ${seeds} seeds run from ${from}, ${failed} failed, in ${((user + system) / 1e6).toFixed(0)} s of CPU`,
);
process.exitCode = failed > 0 || ran === 0 ? 1 : 0;
