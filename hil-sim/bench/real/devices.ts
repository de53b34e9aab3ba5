// Runs many `hushmeter meter run` or `hushmeter home` commands in one process. Its argument is a JSON file of their words.
import { readFileSync } from "node:fs";
import { Command } from "commander";
import { addDeviceCommands } from "../../../device/cli/commands.js";

const commands = JSON.parse(readFileSync(process.argv[2]!, "utf8")) as string[][];
// Each listens for the signal to stop.
process.setMaxListeners(0);
await Promise.all(
  commands.map((words) => {
    const program = new Command();
    addDeviceCommands(program);
    return program.parseAsync(words, { from: "user" });
  }),
);
