import { fillCrcTable, updateCrc } from "../../../shared/links/serial/crc.js";
import { DEFAULT_METER_ID, type MeterState } from "./registers.js";

const CRC_TABLE = fillCrcTable(new Uint16Array(256), 0xa001);
const HOUR_MS = 3_600_000;

/** A DSMR 5 telegram. Its registers wrap around at 1,000,000 kWh. */
export function writeP1(state: MeterState): Uint8Array {
  const time = clockText(state.timeMs ?? null);
  return frameP1("/SIM5\\2HUSHMETER", ["1-3:0.2.8(50)", `0-0:1.0.0(${time})`, ...dataLines(state, 6)]);
}

/** Any lines as a telegram with a valid CRC. */
export function frameP1(header: string, lines: string[]): Uint8Array {
  const text = telegramText(header, lines);
  const crc = updateCrc(CRC_TABLE, 0, Buffer.from(text, "latin1"));
  return Buffer.from(`${text}${crc.toString(16).toUpperCase().padStart(4, "0")}\r\n`, "latin1");
}

export const telegramText = (header: string, lines: string[]): string => [header, "", ...lines, "!"].join("\r\n");

/** All energy is on tariff 1. */
export function dataLines({ importWh, exportWh, meterId = DEFAULT_METER_ID }: MeterState, kwhDigits: number): string[] {
  const register = (code: string, wh: number): string => {
    const digits = String(Math.floor(wh) % 10 ** (kwhDigits + 3)).padStart(kwhDigits + 3, "0");
    return `1-0:${code}(${digits.slice(0, -3)}.${digits.slice(-3)}*kWh)`;
  };
  const tariffs = (direction: number, wh: number | null): string[] =>
    wh === null ? [] : [register(`${direction}.8.1`, wh), register(`${direction}.8.2`, 0)];
  const id = Buffer.from(meterId).toString("hex").toUpperCase();
  return [`0-0:96.1.1(${id})`, ...tariffs(1, importWh), ...tariffs(2, exportWh), "0-0:96.14.0(0001)", "0-0:96.13.0()"];
}

/** In Central Europe. */
export function clockText(timeMs: number | null): string {
  if (timeMs === null) return "000101010000W";
  const isSummer = isSummerTime(timeMs);
  const local = new Date(timeMs + (isSummer ? 2 : 1) * HOUR_MS);
  return local.toISOString().slice(2, 19).replace(/\D/g, "") + (isSummer ? "S" : "W");
}

/** From the last Sunday of March to that of October, at 01:00 UTC. */
function isSummerTime(timeMs: number): boolean {
  const year = new Date(timeMs).getUTCFullYear();
  const change = (month: number): number =>
    Date.UTC(year, month, 31 - new Date(Date.UTC(year, month, 31)).getUTCDay(), 1);
  return timeMs >= change(2) && timeMs < change(9);
}
