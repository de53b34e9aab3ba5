#!/usr/bin/env node
import { Command } from "commander";
import { addDeviceCommands } from "./device/cli/commands.js";
import { addGatewayCommands } from "./gateway/cli/commands.js";
import { addSimCommands } from "./hil-sim/cli/commands.js";
import { InputError } from "./shared/util/errors.js";
import { manifest } from "./shared/util/package-file.js";
import { say } from "./shared/node/print.js";

const program = new Command("hushmeter").description(manifest.description).version(manifest.version);
program.showHelpAfterError("Add --help to see what this command takes.");

// These only declare flags. Each command imports its code when it runs, so a meter never loads the gateway.
addSimCommands(program);
addGatewayCommands(program);
addDeviceCommands(program);

// Set in the package that `npm run pack:device` makes.
const { onlyCommands } = manifest as { onlyCommands?: string[] };
program.hook("preSubcommand", (_, command) => {
  if (!onlyCommands || onlyCommands.includes(command.name())) return;
  throw new InputError(
    `This is the small package, which has only the commands ${onlyCommands.join(" and ")}. For ${command.name()}, ` +
      `install the whole one over it: npm install --global ./hushmeter-${manifest.version}.tgz`,
  );
});

process.stdout.on("error", (error: NodeJS.ErrnoException) => {
  if (error.code !== "EPIPE") throw error;
});

try {
  await program.parseAsync();
} catch (error) {
  if (!(error instanceof InputError)) throw error;
  say(`hushmeter: ${error.message}`);
  process.exitCode = 2;
}
