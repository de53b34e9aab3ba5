// Builds dist/: the TypeScript with tsc, and each AssemblyScript file (NAME.as.ts) as NAME.wasm at the same path.
import { exec } from "node:child_process";
import { readdirSync, statSync } from "node:fs";
import { join } from "node:path";
import { promisify } from "node:util";

const modifiedMs = (file) => statSync(file, { throwIfNoEntry: false })?.mtimeMs ?? 0;
const moduleOf = (source) => join("dist", source.replace(/\.as\.ts$/, ".wasm"));

const sources = ["shared", "gateway"].flatMap((folder) =>
  readdirSync(folder, { recursive: true })
    .filter((file) => file.endsWith(".as.ts"))
    .map((file) => join(folder, file)),
);
// One may import another, so a change to any makes all stale.
const changedMs = Math.max(...[...sources, "asconfig.json", "package-lock.json"].map(modifiedMs));
const stale = sources.filter((source) => modifiedMs(moduleOf(source)) < changedMs);

const commands = ["tsc", ...stale.map((source) => `asc ${source} --outFile ${moduleOf(source)}`)];
for (const { status, reason } of await Promise.allSettled(commands.map((command) => promisify(exec)(command)))) {
  if (status === "fulfilled") continue;
  process.stderr.write(reason.stdout + reason.stderr);
  process.exitCode = 1;
}
