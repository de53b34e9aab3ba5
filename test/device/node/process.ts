import { join } from "node:path";
import { onTestFinished } from "vitest";
import { keepPortOpen } from "../../../shared/links/serial/port.js";
import { writeMeterBundle } from "../../../shared/market/bundles.js";
import { CLI } from "../../support/programs.js";
import { startProgram } from "../../support/services.js";
import { scratchFolder } from "../../shared/node/scratch.js";

/** The flags that name a new bundle and its state folder. */
export function install(bundle) {
  const folder = scratchFolder();
  const [file, state] = [join(folder, "meter.json"), join(folder, "state")];
  writeMeterBundle(file, bundle);
  return { file, state, flags: ["--bundle", file, "--state", state] };
}

/** `hushmeter meter run`, killed when the test ends. */
export const startMeter = (flags) => startProgram(process.execPath, [CLI, "meter", "run", ...flags]);

/** The electricity meter's end of a cable. */
export function meterEnd(path) {
  const end = { isUp: false, write: (bytes) => port.write(bytes) };
  const events = { data() {}, up: () => (end.isUp = true), down: () => (end.isUp = false) };
  const port = keepPortOpen({ path, baudRate: 115_200 }, events);
  onTestFinished(port.close);
  return end;
}
