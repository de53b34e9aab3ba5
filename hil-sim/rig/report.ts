import { textTable } from "../../shared/util/text.js";
import type { Verdict } from "../runs/verdicts.js";

/** The key `device` of the JSON. */
export interface DeviceResult {
  household: string;
  protocol: string;
  slots: {
    time: string;
    /** As played. */
    importWh: number;
    exportWh: number;
    /** On the host's clock, from the slot's last telegram to the later of its two frames. */
    answerMs: number | null;
    passed: boolean;
    failures: string[];
  }[];
  passed: boolean;
}

/** Named by number, as the times move on from run to run. */
export const deviceVerdicts = ({ household, slots }: DeviceResult): Verdict[] =>
  slots.map(({ failures }, index) => ({
    expectation: `the device of ${household} passes slot ${index + 1}`,
    misses: failures,
  }));

export function formatDevice({ household, protocol, slots }: DeviceResult): string {
  const rows = slots.map(({ time, importWh, exportWh, answerMs, passed }, index) => [
    passed ? "ok" : "FAIL",
    String(index + 1),
    time,
    `${importWh} Wh`,
    `${exportWh} Wh`,
    answerMs === null ? "-" : `${(answerMs / 1000).toFixed(2)} s`,
  ]);
  const [heading, ...lines] = textTable([["", "slot", "start", "import", "export", "answer"], ...rows], 3).split("\n");
  const passes = slots.filter(({ passed }) => passed).length;
  return `${[
    `Device under test: ${household} (${protocol.toUpperCase()}) passed ${passes} of ${slots.length} slots`,
    heading,
    ...lines.flatMap((line, index) => [line, ...slots[index]!.failures.map((failure) => `        ${failure}`)]),
  ].join("\n")}\n`;
}
