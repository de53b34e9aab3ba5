import { keepPortOpen } from "../../../shared/links/serial/port.js";
import { baudRate } from "../../../shared/node/flags.js";
import { createPulseReader } from "../../readers/s0.js";
import type { RunOptions } from "../options.js";
import { pulseRate } from "../reader-settings.js";
import type { Source } from "./source.js";

export function pulseSources(options: RunOptions): Source[] {
  const pulsesPerKwh = pulseRate(options);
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
