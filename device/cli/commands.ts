import { Option, type Command } from "commander";
import { addFirmwareCommands } from "../firmware/commands.js";
import { addHomeCommand } from "../home/agent/commands.js";
import type { RunOptions } from "../node/options.js";
import { addMeterTools, addReaderOptions } from "./meter-tools.js";

export function addDeviceCommands(program: Command): void {
  const meter = program.command("meter").description("read an electricity meter's port, and deliver its readings");
  addMeterRun(meter);
  addMeterTools(meter);
  addHomeCommand(program);
  addFirmwareCommands(program);
}

function addMeterRun(meter: Command): void {
  const pulsePort = (direction: string): Option =>
    new Option(`--s0-${direction} <path>`, `serial port on which ${direction} pulses arrive`).conflicts("port");
  const run = meter
    .command("run")
    .description("book the meter's energy into slots, and send it masked to the market until stopped")
    .requiredOption("--bundle <file>", "the meter's bundle, from `hushmeter enrol`")
    .requiredOption("--state <folder>", "where the meter keeps its state; it must last as long as the bundle")
    .option("--port <path>", "serial port of the P1 cable or optical head")
    .option("--baud <rate>", "its baud rate (default: 115200; 9600 for SML; 300 for S0)")
    .addOption(new Option("--format <bits>", "its data bits and parity").choices(["8N1", "7E1"]).default("8N1"));
  addReaderOptions(run)
    .addOption(pulsePort("import"))
    .addOption(pulsePort("export"))
    .option("--pulses-per-kwh <count>", "as printed on an S0 meter")
    .addOption(
      new Option("--time <source>", "check the meter's clock against the host's and the market's, or take it alone")
        .choices(["checked", "telegram"])
        .default("checked"),
    )
    .option("--broker <url>", "MQTT broker, in place of the bundle's URL")
    .addOption(
      new Option("--uplink <path>", "serial port to the gateway's bridge, in place of MQTT").conflicts("broker"),
    )
    .option("--uplink-baud <rate>", "its baud rate", "115200")
    .action(async (options: RunOptions) => {
      // Before the meter's code is loaded, which is when V8 would take the memory.
      const [v8, { LEAN_V8_FLAGS }] = await Promise.all([import("node:v8"), import("../node/v8-flags.js")]);
      LEAN_V8_FLAGS.forEach((flag) => v8.setFlagsFromString(flag));
      await (await import("../node/run.js")).runMeter(options);
    });
}
