import { Option, type Command } from "commander";
import { PUSH_PROTOCOLS } from "../readers/protocols.js";
import type { DecodeOptions } from "./decode.js";
import type { PortsOptions } from "./ports.js";

/** The flags that `readerSettings` reads. */
export function addReaderOptions(command: Command, protocols: readonly string[] = PUSH_PROTOCOLS): Command {
  return command
    .addOption(new Option("--protocol <name>", "what the meter speaks").choices(["auto", ...protocols]).default("auto"))
    .option("--utc-offset <minutes>", "how far the meter's winter time is ahead of UTC; 120 in Finland", "60")
    .option("--key-file <file>", "file with the key of an encrypted port, as 32 hex digits")
    .option("--auth-key-file <file>", "file with its authentication key, if the grid operator gives one")
    .addOption(new Option("--key <hex>", "the key itself, visible to this machine's other users").conflicts("keyFile"))
    .addOption(new Option("--auth-key <hex>", "the authentication key itself, likewise").conflicts("authKeyFile"));
}

export function addMeterTools(meter: Command): void {
  const decode = meter
    .command("decode")
    .description("print the readings in a capture of a meter's port")
    .argument("<file>", "the capture, or - for standard input")
    .option("--json", "print one JSON object a telegram");
  addReaderOptions(decode).action(async (file: string, options: DecodeOptions) => {
    await (await import("./decode.js")).decode(file, options);
  });

  meter
    .command("ports")
    .description("listen on serial ports, and print the flags with which `meter run` reads the meter on each")
    .argument("[port...]", "serial ports, tcp://HOST:PORT or http://HOST (default: all in /dev/serial/by-id)")
    .option("--list", "only list the ports, without opening any")
    .option("--ask", "also send requests, to find IEC 62056-21 mode C and Modbus meters")
    .option("--units <last>", "with --ask, try the Modbus addresses from 1 to this", "16")
    .option("--map <file>", "with --ask, the Modbus register map to try (default: eastron-sdm)")
    .option("--wait <seconds>", "how long to listen at each baud rate", "12")
    .option("--json", "print one JSON object a port")
    .action(async (paths: string[], options: PortsOptions) => {
      await (await import("./ports.js")).ports(paths, options);
    });
}
