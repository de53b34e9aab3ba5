// Builds dist/: the TypeScript with tsc, and each AssemblyScript file (NAME.as.ts) as NAME.wasm at the same path.
import { spawn } from "node:child_process";
import { readdirSync, statSync } from "node:fs";
import { join } from "node:path";

const modifiedMs = (file) => statSync(file, { throwIfNoEntry: false })?.mtimeMs ?? 0;
const moduleOf = (source) => join("dist", source.replace(/\.as\.ts$/, ".wasm"));

// Errors go to the standard error, since `npm start -- --json` builds first.
spawn("tsc", { shell: true, stdio: ["ignore", 2, 2] }).on("exit", (status) => (process.exitCode ||= status ?? 1));

const sources = ["shared", "gateway"].flatMap((folder) =>
  readdirSync(folder, { recursive: true })
    .filter((file) => file.endsWith(".as.ts"))
    .map((file) => join(folder, file)),
);
// One may import another, so a change to any makes all stale.
const changedMs = Math.max(...[...sources, "asconfig.json", "package-lock.json"].map(modifiedMs));
for (const source of sources.filter((one) => modifiedMs(moduleOf(one)) < changedMs)) {
  const asc = await import("assemblyscript/asc");
  const { error } = await asc.main([source, "--outFile", moduleOf(source)], { stderr: process.stderr });
  if (error) process.exitCode = 1;
}
