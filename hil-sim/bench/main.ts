// `npm run bench`. docs/performance.md says what each row includes.
import { fork } from "node:child_process";
import { once } from "node:events";
import { existsSync, mkdirSync, readdirSync, renameSync, rmSync, writeFileSync } from "node:fs";
import { availableParallelism, cpus, loadavg, totalmem } from "node:os";
import { join } from "node:path";
import { Argument, Command, InvalidArgumentError } from "commander";
import { MAX_HOUSEHOLDS } from "../../shared/market/settings.js";
import { packageFile } from "../../shared/util/package-file.js";
import { drawChart, type Point } from "./chart.js";
import { load, save } from "./files.js";
import type { Figures } from "./measure.js";
import { ROWS } from "./rows.js";
import type { Step } from "./worker.js";

/** With fewer, a zone of the workload lacks its crowd or is not liable. */
const MIN_HOUSEHOLDS = 240;
const CACHE = packageFile("node_modules/.cache/hushmeter-bench");
const RESULTS = join(CACHE, "results");

interface Flags {
  households?: number[];
  data?: string;
  prepareOnly?: boolean;
  fresh?: boolean;
  chart?: string;
}

function parseSizes(text: string): number[] {
  const sizes = text.split(",").map(Number);
  if (sizes.every((size) => Number.isInteger(size) && size >= MIN_HOUSEHOLDS && size <= MAX_HOUSEHOLDS)) return sizes;
  throw new InvalidArgumentError(`Give whole numbers from ${MIN_HOUSEHOLDS} to ${MAX_HOUSEHOLDS}, such as 1000,4000.`);
}

async function inFreshProcess(step: Step): Promise<Figures> {
  const execArgv = [...process.execArgv, ...(ROWS[step.row]!.nodeFlags ?? [])];
  const child = fork(packageFile("dist/hil-sim/bench/worker.js"), [JSON.stringify(step)], { execArgv });
  let figures: Figures | undefined;
  child.on("message", (message: Figures) => (figures = message));
  await once(child, "close");
  return (
    figures ?? command.error(`The row ${step.row} failed. If the code has changed since it was prepared, add --fresh.`)
  );
}

async function runRow(name: string, households: number, flags: Flags): Promise<void> {
  const row = ROWS[name]!;
  const task = { folder: join(CACHE, `${name}-${households}`), households, runs: row.runs, data: flags.data };
  if (flags.fresh) rmSync(task.folder, { recursive: true, force: true });
  if (row.prepare && !existsSync(task.folder)) {
    console.error(`Preparing ${name} for ${households} households, once`);
    const folder = `${task.folder}.unfinished`;
    rmSync(folder, { recursive: true, force: true });
    mkdirSync(folder, { recursive: true });
    await inFreshProcess({ row: name, step: "prepare", task: { ...task, folder } });
    renameSync(folder, task.folder);
  }
  if (flags.prepareOnly) return;

  const size = row.households && !(name === "sim" && flags.data) ? `, ${households} households` : "";
  console.log(
    `\n${name}: ${row.title}${size}; ${row.runs > 1 ? `median of ${row.runs}` : "one run"}; load ${loadavg()[0]}`,
  );
  const figures = await inFreshProcess({ row: name, step: "measure", task });
  for (const [label, value] of Object.entries(figures)) {
    const digits = value >= 100 ? { maximumFractionDigits: 0 } : { maximumSignificantDigits: 3 };
    console.log(`  ${label.padEnd(44)}${value.toLocaleString("en", digits).padStart(10)}`);
  }
  if (!row.prepare) return;
  mkdirSync(RESULTS, { recursive: true });
  save(RESULTS, `${name}-${households}`, {
    series: row.title,
    households,
    seconds: figures["wall, s"]!,
  } satisfies Point);
}

function writeChart(path: string): void {
  const names = existsSync(RESULTS) ? readdirSync(RESULTS) : [];
  const svg = drawChart(names.map((name) => load<Point>(RESULTS, name.replace(".v8", ""))));
  writeFileSync(path, svg ?? command.error("No row has been run at two sizes yet. Try: mpc --households 1000,4000"));
}

const command: Command = new Command("npm run bench --")
  .description("Times the production roles, and checks the bills that it times.")
  .addArgument(new Argument("[rows...]", "all of them by default").choices(Object.keys(ROWS)))
  .option("--households <list>", "other sizes than each row's own, such as 1000,4000", parseSizes)
  .option("--data <folder>", "for sim: readings.csv, and optionally prices.csv and fees.csv, instead of the demo")
  .option("--prepare-only", "make the rows' inputs, and measure nothing")
  .option("--fresh", "make the inputs again, as is needed after a change to a format")
  .option(
    "--chart <file>",
    "draw the latest times of rows that were run at several sizes, as SVG; alone, it runs no row",
  )
  .action(async (chosen: string[], flags: Flags) => {
    const memory = `${Math.round(totalmem() / 2 ** 30)} GiB`;
    console.log(
      `${cpus()[0]?.model ?? process.arch}, ${availableParallelism()} cores, ${memory}, Node ${process.versions.node}`,
    );
    for (const name of chosen.length > 0 || flags.chart ? chosen : Object.keys(ROWS)) {
      const own = ROWS[name]!.households;
      for (const households of own ? (flags.households ?? [own]) : [1]) await runRow(name, households, flags);
    }
    if (flags.chart) writeChart(flags.chart);
  });
await command.parseAsync();
