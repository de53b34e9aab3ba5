import { InvalidArgumentError, Option, type Command } from "commander";
import { BILLED, MATCHINGS, OPENINGS, SLOT_MINUTES, SPLITS } from "../../shared/market/settings.js";
import { wholeNumberParser } from "../../shared/node/flags.js";
import { addTableFlags } from "../../shared/tables/flags.js";
import { CHEAT_KINDS } from "../cheats/kinds.js";
import type { ConvertFlags } from "./run-convert.js";
import type { EstimateFlags } from "./run-estimate.js";
import type { SimFlags } from "./run-sim.js";

export const parseWholeNumber = wholeNumberParser();

function slotMinutes(text: string): number {
  if (!SLOT_MINUTES.map(String).includes(text)) throw new InvalidArgumentError("Give 5, 15, 30 or 60.");
  return Number(text);
}

const choice = (flags: string, description: string, choices: readonly string[]): Option =>
  new Option(flags, description).choices(choices);

const READINGS = [
  "--readings <paths...>",
  "files or folders: grid operators' downloads, or CSV with household, time, import, export",
] as const;

function addReadingFlags(command: Command): Command {
  return addTableFlags(command)
    .addOption(choice("--stamps <end>", "which end of its interval a plain file's time marks", ["start", "end"]))
    .addOption(
      choice("--values <kind>", "whether a plain file has the meter's running totals", ["intervals", "totals"]),
    );
}

function addDataFlags(command: Command): Command {
  command
    .option("--prices <paths...>", "CSV with time, trading, feed_in, retail, each per kWh; or downloads of spot prices")
    .option("--retail <price>", "per kWh: 0.32, or from a download: spot+0.15, spot*1.21+0.15 (default: 0.30)")
    .option("--feed-in <price>", "likewise (default: 0.10)")
    .option("--trading <price>", "likewise (default: midway between those two)")
    .option("--fees <file>", "CSV: zone, import_fee, export_fee and optionally local_fee, each per kWh")
    .option("--from <day>", "the first day to use, such as 2025-06-01")
    .option("--to <day>", "the last day to use");
  return addReadingFlags(command).option("--slot-minutes <n>", "5, 15, 30 or 60 (default: inferred)", slotMinutes);
}

function addRuleFlags(command: Command): Command {
  return command
    .addOption(
      choice("--matching <way>", "bill given bids (the default), clear orders, or share what was measured", MATCHINGS),
    )
    .addOption(
      choice("--split <among>", "who pays for straying from bids (default: all; proportional under auction)", SPLITS),
    )
    .addOption(choice("--billed <energy>", "under pro-rata: all of it (the default), or only what was shared", BILLED))
    .option("--min-crowd <n>", "fewest households that a total may cover (default: 5)", parseWholeNumber)
    .option("--limit-wh <n>", "largest import, export or bid in a slot (default: 32767)", parseWholeNumber);
}

export function addSimCommands(program: Command): void {
  addSim(program);

  const estimate = program
    .command("estimate")
    .description("work out what a community would save, from its members' downloads: in the clear, with no protocol")
    .optionsGroup("Your data:")
    .requiredOption(...READINGS);
  addRuleFlags(addDataFlags(estimate).optionsGroup("One rule (with neither --matching nor --split, all are compared):"))
    .optionsGroup("Output:")
    .option("--json", "print one JSON object instead of the summary")
    .option("--out <dir>", "write report.html there, and the figures as CSV and JSON")
    .action(async (flags: EstimateFlags) => (await import("./run-estimate.js")).runEstimate(flags));

  const convert = program
    .command("convert")
    .description("print downloads of readings or prices as plain CSV")
    .argument("<paths...>", "files or folders");
  addReadingFlags(convert).action(async (paths: string[], flags: ConvertFlags) =>
    (await import("./run-convert.js")).runConvert(paths, flags),
  );
}

function addSim(program: Command): void {
  const sim = program
    .command("sim")
    .description("run a whole market on a virtual clock: the demo, or your own readings")
    .optionsGroup("Your own data:")
    .option(...READINGS);
  addDataFlags(sim)
    .optionsGroup("The demo:")
    .option("--seed <n>", "picks its weather and households, never a key (default: 1)", parseWholeNumber)
    .option(
      "--households <n>",
      "(default: 60; 40 under auction; 20 under fhipe or dishonest-majority)",
      parseWholeNumber,
    )
    .option("--slots <n>", "half hours (default: 48, or 12 under fhipe or dishonest-majority)", parseWholeNumber)
    .optionsGroup("The market:");
  addRuleFlags(sim)
    .addOption(choice("--compare <way>", "how a supplier finds who strayed (default: mpc)", ["mpc", "open", "fhipe"]))
    .addOption(
      choice("--servers <setting>", "whether one (the default) or two may cheat", [
        "honest-majority",
        "dishonest-majority",
      ]),
    )
    .addOption(
      choice("--opening <kind>", "a supplier learns each bill exactly (the default), or as rounded lines", OPENINGS),
    )
    .addOption(choice("--pads <kind>", "from a secret (the default), or each drawn at random", ["derived", "random"]))
    .option("--min-slots <n>", "fewest slots that a bill may cover (default: 48)", parseWholeNumber)
    .optionsGroup("What goes wrong:")
    .option("--scenario <file>", "households, faults and expectations, from a YAML file or a shipped one by name")
    .option("--faults <seed>", "lose frames, crash roles and cut power, all healed in time", parseWholeNumber)
    .addOption(choice("--cheat <kind>", "one party misbehaves; exits 0 if it is caught or refused", CHEAT_KINDS))
    .optionsGroup("Your own device, as one household's meter:")
    .option("--device <household>", "that household's name or number")
    .option("--device-port <path>", "serial port on which to play the electricity meter")
    .option("--device-uplink <path>", "serial port on which its frames come")
    .addOption(
      choice("--device-protocol <name>", "what the electricity meter speaks (default: p1)", [
        "p1",
        "sml",
        "dlms",
        "tic",
        "modbus",
      ]),
    )
    .option(
      "--device-baud <rate>",
      "of the meter's line (default: 115200 for p1, 2400 for dlms, else 9600)",
      parseWholeNumber,
    )
    .option("--device-uplink-baud <rate>", "(default: 115200)", parseWholeNumber)
    .option("--device-folder <dir>", "keeps its bundle and its clock from run to run (default: rig)")
    .option("--device-wait-seconds <n>", "how long it may take to start (default: 900)", parseWholeNumber)
    .option("--device-slot-seconds <n>", "how long it may take to send a slot (default: 180)", parseWholeNumber)
    .optionsGroup("Your own broker, in place of the built-in one:")
    .option("--broker <url>", "such as mqtts://broker.example:8883")
    .option("--broker-user <name>", "a login that may read and write hushmeter/#")
    .option("--broker-password-file <file>", "holds its password")
    .option("--broker-ca <file>", "the certificate, as PEM, that signed the broker's")
    .optionsGroup("Output:")
    .option("--json", "print one JSON object instead of the report")
    .option("--out <dir>", "write bills and settlement there, as CSV and JSON, and report.html")
    .option("--invoices", "with --out, also write sample invoices")
    .option("--junit <file>", "write what was expected, and what was missed, as JUnit XML")
    .option("--stores <dir>", "keep every party's store in this new folder, not in memory")
    .optionsGroup("Watching it run:")
    .option(
      "--serve [port]",
      "serve the dashboard and metrics on loopback until stopped (default port: 8480)",
      parseWholeNumber,
    )
    .option("--pace <seconds>", "with --serve, the least time that a slot takes (default: 1)", parseWholeNumber)
    .action(async (flags: SimFlags) => (await import("./run-sim.js")).runSim(flags));
}
