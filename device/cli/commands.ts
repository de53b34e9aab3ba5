import { Option, type Command } from "commander";
import { LINE_FORMATS } from "../../shared/links/serial/open-port.js";
import { addFirmwareCommands } from "../firmware/commands.js";
import { addHomeCommand } from "../home/agent/commands.js";
import type { RunOptions } from "../node/options.js";
import { POLLED_PROTOCOLS, PUSH_PROTOCOLS } from "../readers/protocols.js";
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
    .option("--bundle <file>", "the meter's bundle, from `hushmeter enrol`")
    .option("--state <folder>", "where the meter keeps its state; it must last as long as the bundle")
    .addOption(
      new Option("--bus <file>", "in place of those two, a list of the meters on one Modbus line").conflicts([
        "bundle",
        "state",
        "unit",
        "uplink",
      ]),
    )
    .option(
      "--port <path>",
      "the meter's serial port, a network head's tcp://HOST:PORT, or a HomeWizard's http(s)://HOST",
    )
    .option("--baud <rate>", "its baud rate (default: 115200, or what is usual for --protocol)")
    .addOption(
      new Option("--format <bits>", "its data bits and parity (default: 8N1; 7E1 for tic and iec)").choices(
        LINE_FORMATS,
      ),
    );
  addReaderOptions(run, [...PUSH_PROTOCOLS, ...POLLED_PROTOCOLS])
    .option("--silence-seconds <count>", "dial a silent network head again after this long (default: 60 and a poll)")
    .option("--poll-seconds <count>", "how often to ask a meter that must be asked (default: 10; 30 for iec)")
    .option("--keep-baud", "for iec, stay at --baud in place of the meter's top rate")
    .option("--unit <address>", "the meter's Modbus address (default: 1)")
    .option("--map <file>", "its register map (default: eastron-sdm, which is built in)")
    .option("--token-file <file>", "file with the token of a HomeWizard over HTTPS")
    .option("--ca-file <file>", "file with the certificate of HomeWizard's authority")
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
