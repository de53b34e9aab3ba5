import { Option, type Command } from "commander";
import type { BuildOptions, FlashOptions } from "./options.js";

const DEFAULT_FILE = "hushmeter-firmware.js";

export function addFirmwareCommands(program: Command): void {
  const firmware = program.command("firmware").description("build and flash the meter for an Espruino board");
  const pulsePin = (direction: string): Option =>
    new Option(`--s0-${direction} <pin>`, `pin on which ${direction} pulses arrive`).conflicts(["port", "baud"]);

  firmware
    .command("build")
    .description("write one minified program for one meter, and check that it fits the board")
    .option("--bundle <file>", "the meter's bundle, from `hushmeter enrol`")
    .option("--board <name>", "the board, such as ESP32, RP2350_PICO2 or LINUX")
    .addOption(
      new Option("--self-test", "write a program that computes known vectors instead, for any board").conflicts(
        "bundle",
      ),
    )
    .option("--out <file>", "where to write the program", DEFAULT_FILE)
    .option("--port <uart>", "the meter's UART as Serial2:RX:TX, or a path on LINUX (default: by board)")
    .option("--baud <rate>", "its baud rate (default: 115200; 9600 for SML)")
    .addOption(new Option("--format <bits>", "its data bits and parity").choices(["8N1", "7E1"]).default("8N1"))
    .addOption(new Option("--protocol <name>", "what the meter speaks").choices(["p1", "sml"]).default("p1"))
    .option("--utc-offset <minutes>", "how far a P1 meter's winter time is ahead of UTC; 120 in Finland", "60")
    .addOption(pulsePin("import"))
    .addOption(pulsePin("export"))
    .option("--pulses-per-kwh <count>", "as printed on an S0 meter")
    .addOption(
      new Option("--time <source>", "check the meter's clock against the market's, or take it alone")
        .choices(["checked", "telegram"])
        .default("checked"),
    )
    .option("--uplink <uart>", "the UART to the gateway's bridge, written like --port (default: by board)")
    .option("--uplink-baud <rate>", "its baud rate", "115200")
    .addOption(new Option("--broker [url]", "use MQTT instead: the bundle's broker, or this one").conflicts("uplink"))
    .option("--wifi <name>", "the Wi-Fi network to join (default: the one saved on the board)")
    .option("--wifi-password-file <file>", "file with its password")
    .option("--outbox-days <days>", "how long an outage of the uplink Storage must outlast", "40")
    .option("--json", "print the sizes as one JSON object")
    .action(async (options: BuildOptions) => {
      await (await import("./build.js")).buildCommand(options);
    });

  firmware
    .command("flash")
    .description("upload a built meter, verify it and start it, now and at every boot; its state is kept")
    .requiredOption("--port <path>", "serial port of the board's console")
    .option("--baud <rate>", "its baud rate", "115200")
    .option("--file <file>", "the program, from `hushmeter firmware build`", DEFAULT_FILE)
    .option("--records <folder>", "where flashed meters are recorded (default: ~/.local/state/hushmeter/flashed)")
    .option("--replace-meter", "erase the state of another meter, with its undelivered readings")
    .action(async (options: FlashOptions) => {
      await (await import("./flash.js")).flashCommand(options);
    });
}
