import { Option, type Command } from "commander";
import type { MonitorFlags } from "./run-monitor.js";

const withoutFolder = (flags: string, description: string): Option => new Option(flags, description).conflicts("dir");

export function addMonitorCommand(program: Command): void {
  program
    .command("monitor")
    .description("watch a market over MQTT, live in the terminal or as JSON lines")
    .option("--dir <folder>", "the market's folder, for its broker and login (default: this one)")
    .option("--broker <url>", "in place of the folder's broker, or without a folder")
    .option("--json", "print every monitoring message as a line of JSON")
    .option("--once", "print what is known now and stop; exit 1 on a critical alarm")
    .optionsGroup("Without a market's folder:")
    .addOption(withoutFolder("--market <id>", "(default: the one that reports to the broker)"))
    .addOption(withoutFolder("--username <name>", "(default: monitor, if there is a password)"))
    .addOption(withoutFolder("--password-file <file>", "holds the password"))
    .addOption(withoutFolder("--ca <file>", "the certificate to trust for mqtts://"))
    .action(async (flags: MonitorFlags) => (await import("./run-monitor.js")).runMonitor(flags));
}
