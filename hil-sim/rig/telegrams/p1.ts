import { fillCrcTable, updateCrc } from "../../../shared/links/serial/crc.js";
import { sealGcm } from "./gcm.js";
import { DEFAULT_METER_ID, type MeterState } from "./registers.js";

export interface P1Clock {
  /** 60 unless given. */
  standardOffsetMinutes?: number;
  /** Whether the clock shows summer time. By the European Union's rule unless given. */
  summer?: boolean;
}

const CRC_TABLE = fillCrcTable(new Uint16Array(256), 0xa001);
const MINUTE_MS = 60_000;

/** A DSMR 5 telegram. Its registers wrap around at 1,000,000 kWh. */
export function writeP1(state: MeterState, clock: P1Clock = {}): Uint8Array {
  const time = clockText(state.timeMs ?? null, clock);
  return frameP1("/SIM5\\2HUSHMETER", ["1-3:0.2.8(50)", `0-0:1.0.0(${time})`, ...dataLines(state, 6)]);
}

/** A DSMR 2.2 telegram: no clock and no CRC. Its registers wrap around at 100,000 kWh. */
export function writePlainP1(state: MeterState): Uint8Array {
  return Buffer.from(`${telegramText("/SIM5 HUSHMETER", dataLines(state, 5))}\r\n`, "latin1");
}

/** Any lines as a telegram with a valid CRC. */
export function frameP1(header: string, lines: string[]): Uint8Array {
  const text = telegramText(header, lines);
  const crc = updateCrc(CRC_TABLE, 0, Buffer.from(text, "latin1"));
  return Buffer.from(`${text}${crc.toString(16).toUpperCase().padStart(4, "0")}\r\n`, "latin1");
}

/** Wraps a telegram as meters in Luxembourg and Austria do. */
export function encryptP1(telegram: Uint8Array, key: Uint8Array, authKey: Uint8Array, counter: number): Uint8Array {
  const title = Buffer.from("SIM00001");
  const body = sealGcm(telegram, { key, authKey }, title, counter);
  return Buffer.concat([Buffer.from([0xdb, 8]), title, Buffer.from([0x82, body.length >> 8, body.length & 255]), body]);
}

/** Encrypts a telegram's lines as Poland's Elgama meters do. */
export function writeElgama(state: MeterState, key: Uint8Array, authKey: Uint8Array): Uint8Array {
  const lines = [`0-0:1.0.0(${clockText(state.timeMs ?? null, {})})`, ...dataLines(state, 6), ""].join("\r\n");
  const sealed = sealGcm(Buffer.from(lines), { key, authKey }, Buffer.alloc(8), 0);
  const frame = Buffer.from([
    ...Buffer.from("/EGM5G35\r\n\r\n"),
    0,
    0x82,
    sealed.length >> 8,
    sealed.length & 255,
    ...sealed,
    0x21,
  ]);
  const crc = updateCrc(fillCrcTable(new Uint16Array(256), 0x8408), 0xffff, frame) ^ 0xffff;
  return Buffer.concat([
    frame,
    Buffer.from(
      `${Buffer.from([crc & 255, crc >> 8])
        .toString("hex")
        .toUpperCase()}\r\n`,
    ),
  ]);
}

/** An IEC 62056-21 readout from STX to the block check. */
export function frameReadout(lines: string[]): Uint8Array {
  const block = Buffer.from([...lines, "!", "\x03"].join("\r\n"), "latin1");
  return Buffer.from([2, ...block, block.reduce((a, b) => a ^ b)]);
}

export const writeReadout = (state: MeterState): Uint8Array => frameReadout(dataLines(state, 6));

const telegramText = (header: string, lines: string[]): string => [header, "", ...lines, "!"].join("\r\n");

/** All energy is on tariff 1. */
function dataLines({ importWh, exportWh, meterId = DEFAULT_METER_ID }: MeterState, kwhDigits: number): string[] {
  const register = (code: string, wh: number): string => {
    const digits = String(Math.floor(wh) % 10 ** (kwhDigits + 3)).padStart(kwhDigits + 3, "0");
    return `1-0:${code}(${digits.slice(0, -3)}.${digits.slice(-3)}*kWh)`;
  };
  const tariffs = (direction: number, wh: number | null): string[] =>
    wh === null ? [] : [register(`${direction}.8.1`, wh), register(`${direction}.8.2`, 0)];
  const id = Buffer.from(meterId).toString("hex").toUpperCase();
  return [`0-0:96.1.1(${id})`, ...tariffs(1, importWh), ...tariffs(2, exportWh), "0-0:96.14.0(0001)", "0-0:96.13.0()"];
}

export function clockText(timeMs: number | null, { standardOffsetMinutes = 60, summer }: P1Clock): string {
  if (timeMs === null) return "000101010000W";
  const isSummer = summer ?? isSummerTime(timeMs);
  const local = new Date(timeMs + (standardOffsetMinutes + (isSummer ? 60 : 0)) * MINUTE_MS);
  return local.toISOString().slice(2, 19).replace(/\D/g, "") + (isSummer ? "S" : "W");
}

/** From the last Sunday of March to that of October, at 01:00 UTC. */
function isSummerTime(timeMs: number): boolean {
  const year = new Date(timeMs).getUTCFullYear();
  const change = (month: number): number =>
    Date.UTC(year, month, 31 - new Date(Date.UTC(year, month, 31)).getUTCDay(), 1);
  return timeMs >= change(2) && timeMs < change(9);
}
