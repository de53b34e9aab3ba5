// The devices of release 0.1.0, built from the git history.
import { execFileSync, spawnSync } from "node:child_process";
import { mkdtempSync, realpathSync, rmSync, symlinkSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { build } from "esbuild";
import { test } from "vitest";

const COMMIT = "18ba50026e83945755553b172ae09c50ea9c9ae8";
const ROOT = join(import.meta.dirname, "../..");
const EXPORTS = `
  export { Meter } from "./device/meter/meter.js";
  export { Home } from "./device/home/home.js";
  export { nodePrimitives } from "./shared/crypto/node-primitives.js";
  export { encryptReading } from "./shared/crypto/fhipe/reading.js";
  export { encryptBid } from "./shared/crypto/fhipe/bid.js";
  export { readHomeBundle, readMeterBundle } from "./shared/market/bundles.js";
`;

const isInClone = spawnSync("git", ["cat-file", "-e", `${COMMIT}^{commit}`], { cwd: ROOT }).status === 0;
let loading;

/** Like `test`, but `run` is given the released code. Skipped by name in a clone that lacks it. */
export function testWithReleased(name, run) {
  if (!isInClone) return test.skip(`${name} (needs commit ${COMMIT.slice(0, 7)})`, () => {});
  return test(name, async () => run(await (loading ??= load())));
}

/** Only the packages are today's. */
async function load() {
  const folder = realpathSync(mkdtempSync(join(tmpdir(), "hushmeter-released-")));
  try {
    const archive = join(folder, "source.tar");
    execFileSync("git", ["archive", "--output", archive, COMMIT, "device", "shared", "tsconfig.json"], { cwd: ROOT });
    execFileSync("tar", ["-xf", archive, "-C", folder]);
    symlinkSync(join(ROOT, "node_modules"), join(folder, "node_modules"));
    const outfile = join(folder, "released.mjs");
    const stdin = { contents: EXPORTS, resolveDir: folder };
    await build({ stdin, outfile, bundle: true, packages: "external", platform: "node", format: "esm" });
    return await import(pathToFileURL(outfile).href);
  } finally {
    rmSync(folder, { recursive: true });
  }
}
