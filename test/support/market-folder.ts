import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { Command } from "commander";
import { vi } from "vitest";
import { parseDocument } from "yaml";
import { addGatewayCommands } from "../../gateway/cli/commands.js";
import { CLI } from "./programs.js";
import { freePort, service } from "./services.js";
import { scratchFolder } from "../shared/node/scratch.js";

/** A command, run in this process. Gives all that it printed. */
export async function hushmeter(dir, command, ...flags) {
  let printed = "";
  const spies = [process.stdout, process.stderr].map((stream) =>
    vi.spyOn(stream, "write").mockImplementation((text) => Boolean((printed += text))),
  );
  try {
    const program = new Command().exitOverride();
    addGatewayCommands(program);
    await program.parseAsync([command, "--dir", dir, ...flags], { from: "user" });
    return printed;
  } finally {
    for (const spy of spies) spy.mockRestore();
  }
}

/** Sets each dotted path of the settings file; undefined removes it. */
export function editSettings(dir, changes) {
  const file = join(dir, "hushmeter.yaml");
  const document = parseDocument(readFileSync(file, "utf8"));
  for (const [path, value] of Object.entries(changes)) {
    if (value === undefined) document.deleteIn(path.split("."));
    else document.setIn(path.split("."), document.createNode(value));
  }
  writeFileSync(file, String(document));
}

export const NAMES = ["--supplier", "amber", "--supplier", "brook", "--zone", "north", "--zone", "south"];

export async function newMarket(changes = {}) {
  const dir = scratchFolder();
  await hushmeter(dir, "init", ...NAMES, "--broker", `mqtt://127.0.0.1:${await freePort()}`);
  editSettings(dir, { "monitoring.port": null, ...changes });
  await hushmeter(dir, "init");
  return dir;
}

export const enrol = (dir, name, ...flags) =>
  hushmeter(dir, "enrol", "--name", name, "--zone", "north", "--supplier", "amber", ...flags);

export const readJson = (...path) => JSON.parse(readFileSync(join(...path), "utf8"));

export const gateway = (dir, flags = [], env = {}) =>
  service(process.execPath, [CLI, "gateway", "--dir", dir, ...flags], "gateway started", env);
