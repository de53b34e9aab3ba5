// Where a Modbus meter keeps its registers, and how their words become a reading.
import type { ReaderFault, Reading, Register } from "../../../readers/reader.js";
import { EARLIEST_TIME_MS, toRegister } from "../../../readers/registers.js";

/** In 16-bit words. */
export const TYPE_WORDS = { uint32: 2, int32: 2, uint64: 4, int64: 4, float32: 2, float64: 4 };
export const UNIT_EXPONENTS = { Wh: 0, kWh: 3, MWh: 6 };

export interface Field {
  address: number;
  type: keyof typeof TYPE_WORDS;
}

export interface EnergyField extends Field {
  unit: keyof typeof UNIT_EXPONENTS;
  /** A power of ten. */
  scale: number;
}

export interface RegisterMap {
  function: 3 | 4;
  wordOrder: "high-first" | "low-first";
  import?: EnergyField;
  export?: EnergyField;
  /** Seconds since 1970, UTC. */
  clock?: Field;
}

export interface Span {
  address: number;
  words: number;
}

export const EASTRON_NAME = "eastron-sdm";
export const EASTRON: RegisterMap = {
  function: 4,
  wordOrder: "high-first",
  import: { address: 0x48, type: "float32", unit: "kWh", scale: 1 },
  export: { address: 0x4a, type: "float32", unit: "kWh", scale: 1 },
};

/** By the built-in name, or from a file. */
export async function loadRegisterMap(name = EASTRON_NAME): Promise<RegisterMap> {
  return name === EASTRON_NAME ? EASTRON : (await import("./files.js")).readRegisterMap(name);
}

export const fieldsOf = (map: RegisterMap): Field[] =>
  [map.import, map.export, map.clock].filter((field) => field !== undefined).sort((a, b) => a.address - b.address);

/** Only neighbours share a request, since a meter may refuse the addresses between others. */
export function spansOf(map: RegisterMap): Span[] {
  const spans: Span[] = [];
  for (const { address, type } of fieldsOf(map)) {
    const last = spans.at(-1);
    if (last && last.address + last.words === address) last.words += TYPE_WORDS[type];
    else spans.push({ address, words: TYPE_WORDS[type] });
  }
  return spans;
}

/** `words` are by address. */
export function readRegisters(map: RegisterMap, words: Map<number, number>): Reading | ReaderFault {
  function valueOf({ address, type }: Field): number {
    const own = Array.from({ length: TYPE_WORDS[type] }, (_, index) => words.get(address + index)!);
    const bytes = Buffer.alloc(2 * own.length);
    (map.wordOrder === "low-first" ? own.toReversed() : own).forEach((word, i) => bytes.writeUInt16BE(word, 2 * i));
    if (type === "float32") return bytes.readFloatBE();
    if (type === "float64") return bytes.readDoubleBE();
    // A type's largest value, or a negative one, stands for "not available".
    if (type.startsWith("int") && bytes[0]! > 0x7f) return NaN;
    if (/^(ff|7f)(ff)+$/.test(bytes.toString("hex")) && (type.startsWith("int") || bytes[0] === 0xff)) return NaN;
    return own.length === 2 ? bytes.readUInt32BE() : Number(bytes.readBigUInt64BE());
  }

  function energy(field: EnergyField | undefined): Register | ReaderFault | null {
    if (!field) return null;
    const [value, exponent] = [valueOf(field), UNIT_EXPONENTS[field.unit] + Math.round(Math.log10(field.scale))];
    if (!(value >= 0)) return "malformed";
    // A float lies just beside the decimal that the meter means, so it is rounded and not cut.
    const isFloat = field.type.startsWith("float");
    return isFloat
      ? toRegister(Math.round(Math.abs(value) * 10 ** exponent), 0, null)
      : toRegister(value, exponent, null);
  }

  const [imported, exported] = [energy(map.import), energy(map.export)];
  if (typeof imported === "string") return imported;
  if (typeof exported === "string") return exported;
  const timeMs = map.clock ? valueOf(map.clock) * 1000 : 0;
  return { imported, exported, timeMs: timeMs >= EARLIEST_TIME_MS ? timeMs : null, meterId: null, checked: true };
}
