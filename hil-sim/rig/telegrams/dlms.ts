import { fillCrcTable, updateCrc } from "../../../shared/links/serial/crc.js";
import { DEFAULT_METER_ID, type MeterState } from "./registers.js";

export type DlmsLayout = "scaled" | "pairs" | "code-list" | "positions";

const CRC_TABLE = fillCrcTable(new Uint16Array(256), 0x8408);
export const LLC_HEADER = [0xe6, 0xe7, 0];
const UNIT_WH = 30;

export const lengthBytes = (size: number): number[] =>
  size < 128 ? [size] : size < 256 ? [0x81, size] : [0x82, size >> 8, size & 255];
export const structure = (...members: number[][]): number[] => [2, ...lengthBytes(members.length), ...members.flat()];
export const octets = (bytes: Iterable<number>): number[] => [9, ...lengthBytes([...bytes].length), ...bytes];
export const obis = (code: string): number[] => octets([...code.split(".").map(Number), 255]);
export const scale = (exponent: number, unit = UNIT_WH): number[] => structure([15, exponent & 255], [22, unit]);

/** In 32 bits if it fits, and else in 64. */
export function count(value: number): number[] {
  const isLong = value >= 2 ** 32;
  return [isLong ? 21 : 6, ...Buffer.from(value.toString(16).padStart(isLong ? 16 : 8, "0"), "hex")];
}

/** On UTC+1, and saying so. */
function dateTime(timeMs: number | null): number[] {
  if (timeMs === null) return octets([7, 0xd0, 1, 1, 6, 0, 0, 0, 255, 0x80, 0, 0]);
  const [year, month, day, ...time] = new Date(timeMs + 3_600_000).toISOString().split(/\D/, 6).map(Number);
  return octets([year! >> 8, year! & 255, month!, day!, 255, ...time, 255, 0xff, 0xc4, 0]);
}

/** A data notification without a time of its own. */
export const notification = (body: number[]): Uint8Array => Buffer.from([0x0f, 0x40, 0, 0, 0, 0, ...body]);

/** `positions` is the list of Wiener Netze, which has no id and always has both directions. */
export function dlmsMessage(state: MeterState, layout: DlmsLayout = "scaled"): Uint8Array {
  const { importWh, exportWh, timeMs = null, meterId = DEFAULT_METER_ID } = state;
  const whole = (wh: number | null): number[] => count(Math.floor(wh ?? 0));
  if (layout === "positions")
    return notification(structure(dateTime(timeMs), ...[importWh, exportWh, 1, 2, 3, 4, 5, 6].map(whole)));
  const entries: [code: string, value: number[], ...scale: number[][]][] = [
    ["0.0.96.1.0", octets(Buffer.from(meterId))],
    ["0.0.1.0.0", dateTime(timeMs)],
  ];
  if (importWh !== null) entries.push(["1.0.1.8.0", whole(importWh), scale(0)]);
  if (exportWh !== null) entries.push(["1.0.2.8.0", whole(exportWh), scale(0)]);
  if (layout === "pairs") return notification(structure(...entries.flatMap(([code, value]) => [obis(code), value])));
  if (layout === "scaled")
    return notification(structure(...entries.map(([code, ...rest]) => structure(obis(code), ...rest))));
  const codes = ["0.6.25.9.0", ...entries.map(([code]) => code)];
  const list = [1, codes.length, ...codes.flatMap((code) => structure([18, 0, 3], obis(code), [15, 2], [18, 0, 0]))];
  return notification(structure(list, ...entries.map(([, value]) => value)));
}

export function inParts(
  bytes: number[],
  size: number,
  wrap: (part: number[], index: number, isLast: boolean) => number[],
): Uint8Array {
  const parts = Array.from({ length: Math.ceil(bytes.length / size) }, (_, i) => bytes.slice(i * size, (i + 1) * size));
  return Buffer.from(parts.flatMap((part, index) => wrap(part, index, index === parts.length - 1)));
}

export function hdlcFrame(information: number[], isLast: boolean): number[] {
  const withCrc = (bytes: number[]): number[] => {
    const crc = updateCrc(CRC_TABLE, 0xffff, Buffer.from(bytes)) ^ 0xffff;
    return [...bytes, crc & 255, crc >> 8];
  };
  const size = information.length + 10;
  const header = withCrc([(isLast ? 0xa0 : 0xa8) | (size >> 8), size & 255, 0x41, 0x08, 0x83, 0x13]);
  return [0x7e, ...withCrc([...header, ...information]), 0x7e];
}

/** In segments of at most `size` bytes. */
export const frameHdlc = (message: Uint8Array, size = 2000): Uint8Array =>
  inParts([...LLC_HEADER, ...message], size, (part, _, isLast) => hdlcFrame(part, isLast));

/** A plain push in one HDLC frame. */
export const writeDlms = (state: MeterState): Uint8Array => frameHdlc(dlmsMessage(state));
