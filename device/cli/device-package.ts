// The package for a meter or a home: the same files, with only the dependencies that those two commands load.
// Optional dependencies would not do, since npm installs them globally whatever --omit says.
import { cpSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { packageFile } from "../../shared/util/package-file.js";

export const DEVICE_DEPENDENCIES = [
  "@noble/curves",
  "commander",
  "csv-parse",
  "csv-stringify",
  "fastest-levenshtein",
  "fflate",
  "libsodium-wrappers-sumo",
  "luxon",
  "modbus-serial",
  "mqtt",
  "saxes",
  "serialport",
  "uplot",
  "yaml",
  "zod",
];

/** Fills an empty folder with what `npm pack` needs. It keeps the name, so either package installs over the other. */
export function stageDevicePackage(folder: string): void {
  const whole = JSON.parse(readFileSync(packageFile("package.json"), "utf8"));
  const { name, version, description, license, type, engines, bin, files } = whole;
  for (const pattern of ["README.md", ...(files as string[])]) {
    const [path] = pattern.split("/*") as [string];
    if (!path.startsWith("!")) cpSync(packageFile(path), join(folder, path), { recursive: true });
  }
  const own = {
    exports: { "./package.json": "./package.json" },
    dependencies: Object.fromEntries(DEVICE_DEPENDENCIES.map((one) => [one, whole.dependencies[one]])),
    onlyCommands: ["meter", "home"],
  };
  const manifest = { name, version, description, license, type, engines, bin, files, ...own };
  writeFileSync(join(folder, "package.json"), `${JSON.stringify(manifest, null, 2)}\n`);
}
