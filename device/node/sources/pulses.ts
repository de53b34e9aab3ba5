import { keepPortOpen } from "../../../shared/links/serial/port.js";
import { baudRate, wholeNumber } from "../../../shared/node/flags.js";
import { InputError } from "../../../shared/util/errors.js";
import { createPulseReader } from "../../readers/s0.js";
import type { RunOptions } from "../options.js";
import type { Source } from "./source.js";

export function pulseSources(options: RunOptions): Source[] {
  if (!options.pulsesPerKwh) throw new InputError("Add --pulses-per-kwh, as printed on the S0 meter.");
  if (options.time === "telegram") throw new InputError("S0 pulses carry no time. Leave out --time telegram.");
  const pulsesPerKwh = wholeNumber("--pulses-per-kwh", options.pulsesPerKwh, 1, 1_000_000);
  const rate = baudRate("--baud", options.baud ?? "300");
  const source = (direction: "import" | "export", path: string): Source => ({
    path,
    start([sink], events) {
      const resumeFrom = { wh: sink!.status[`${direction}RegisterWh`] ?? 0, microWh: 0, wrapWh: null };
      const reader = createPulseReader(sink!, { pulsesPerKwh, direction, resumeFrom });
      const { close } = keepPortOpen({ path, baudRate: rate }, { ...events, data: reader.push });
      return { close, tick: () => reader.add(0) };
    },
  });
  return [
    ...(options.s0Import ? [source("import", options.s0Import)] : []),
    ...(options.s0Export ? [source("export", options.s0Export)] : []),
  ];
}
