// The JSON of HomeWizard's local interface: /api/v1/data, or /api/measurement in version 2. Node only.
import type { ReaderFault, Reading, Register } from "./reader.js";
import { MAX_METER_ID_LENGTH, toRegister, totalOf } from "./registers.js";

export const MAX_HOMEWIZARD_BYTES = 64 * 1024;
const TARIFF_SUFFIXES = ["", "_t1", "_t2", "_t3", "_t4"];

/** It gives no time: version 1 has none, and that of version 2 has no zone. */
export function readHomeWizard(text: string): Reading | ReaderFault {
  if (text.length > MAX_HOMEWIZARD_BYTES) return "too-long";
  let fields: Record<string, unknown>;
  try {
    fields = Object(JSON.parse(text)) as typeof fields;
  } catch {
    return "malformed";
  }
  const total = (direction: string): Register | ReaderFault | null =>
    totalOf(
      TARIFF_SUFFIXES.map((tariff) => {
        // Version 1 calls its energy "total power".
        const name = [`energy_${direction}${tariff}_kwh`, `total_power_${direction}${tariff}_kwh`].find(
          (one) => one in fields,
        );
        // A sum without one of its tariffs would be too low, but the tariffs can stand in for a total.
        const kwh = name && fields[name];
        if (kwh === undefined || (kwh === null && tariff === "")) return undefined;
        return typeof kwh === "number" ? toRegister(Math.round(kwh * 1000), 0, null) : "malformed";
      }),
    );
  const [imported, exported, id] = [total("import"), total("export"), fields.unique_id];
  if (typeof imported === "string") return imported;
  if (typeof exported === "string") return exported;
  if (!imported && !exported) return "malformed";
  const meterId = typeof id === "string" && /^[ -~]+$/.test(id) ? id.slice(0, MAX_METER_ID_LENGTH) : null;
  return { imported, exported, timeMs: null, meterId, checked: false };
}
