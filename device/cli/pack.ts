// `npm run pack:device`
import { execSync } from "node:child_process";
import { copyFileSync, mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { printResult } from "../../shared/node/print.js";
import { stageDevicePackage } from "./device-package.js";

const folder = mkdtempSync(join(tmpdir(), "hushmeter-pack-"));
try {
  stageDevicePackage(folder);
  const [{ filename }] = JSON.parse(execSync("npm pack --json", { cwd: folder, encoding: "utf8" }));
  // In front, so that hushmeter-*.tgz still matches only the whole package.
  copyFileSync(join(folder, filename), `device-${filename}`);
  printResult(`device-${filename}`);
} finally {
  rmSync(folder, { recursive: true });
}
