// The kinds of telegram that the readers know and the rig does not play.
import { createCipheriv } from "node:crypto";
import { LLC_HEADER, lengthBytes, inParts, hdlcFrame } from "../../hil-sim/rig/telegrams/dlms.js";
import { clockText, dataLines, telegramText } from "../../hil-sim/rig/telegrams/p1.js";
import type { MeterState } from "../../hil-sim/rig/telegrams/registers.js";
import { frameTic, TIC_METER_ID, ticRegister } from "../../hil-sim/rig/telegrams/tic.js";
import { fillCrcTable, updateCrc } from "../../shared/links/serial/crc.js";

const TITLE = Buffer.from("SIM00001");

interface GcmKeys {
  key: Uint8Array;
  /** Without it there is no tag. */
  authKey?: Uint8Array;
}

/** The security byte, the counter, the cipher text and maybe a tag, as DLMS and encrypted P1 send them. */
function sealGcm(plain: Uint8Array, { key, authKey }: GcmKeys, title: Uint8Array, counter: number): Buffer {
  const control = Buffer.from([authKey ? 0x30 : 0x20, 0, 0, 0, 0]);
  control.writeUInt32BE(counter, 1);
  const cipher = createCipheriv("aes-128-gcm", key, Buffer.concat([title, control.subarray(1)]), { authTagLength: 12 });
  if (authKey) cipher.setAAD(Buffer.concat([control.subarray(0, 1), authKey]));
  return Buffer.concat([control, cipher.update(plain), cipher.final(), ...(authKey ? [cipher.getAuthTag()] : [])]);
}

/** A DSMR 2.2 telegram: no clock and no CRC. Its registers wrap around at 100,000 kWh. */
export function writePlainP1(state: MeterState): Uint8Array {
  return Buffer.from(`${telegramText("/SIM5 HUSHMETER", dataLines(state, 5))}\r\n`, "latin1");
}

/** Wraps a telegram as meters in Luxembourg and Austria do. */
export function encryptP1(telegram: Uint8Array, key: Uint8Array, authKey: Uint8Array, counter: number): Uint8Array {
  const body = sealGcm(telegram, { key, authKey }, TITLE, counter);
  return Buffer.concat([Buffer.from([0xdb, 8]), TITLE, Buffer.from([0x82, body.length >> 8, body.length & 255]), body]);
}

/** Encrypts a telegram's lines as Poland's Elgama meters do. */
export function writeElgama(state: MeterState, key: Uint8Array, authKey: Uint8Array): Uint8Array {
  const lines = [`0-0:1.0.0(${clockText(state.timeMs ?? null)})`, ...dataLines(state, 6), ""].join("\r\n");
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

/** With a tag if there is an authentication key. */
export function encryptDlms(message: Uint8Array, keys: GcmKeys, counter: number): Uint8Array {
  const sealed = sealGcm(message, keys, TITLE, counter);
  return Buffer.from([0xdb, 8, ...TITLE, ...lengthBytes(sealed.length), ...sealed]);
}

/** By general block transfer, with an HDLC frame for each block. */
export const frameBlocks = (message: Uint8Array, size: number): Uint8Array =>
  inParts([...message], size, (part, index, isLast) => {
    const header = [0xe0, isLast ? 0xc0 : 0x40, 0, index + 1, 0, 0, ...lengthBytes(part.length)];
    return hdlcFrame([...(index === 0 ? LLC_HEADER : []), ...header, ...part], true);
  });

export const frameMbus = (message: Uint8Array, size = 245): Uint8Array =>
  inParts([...message], size, (part, index, isLast) => {
    const body = [0x53, 0xff, index | (isLast ? 0x10 : 0), 0x01, 0x67, ...part];
    return [0x68, body.length & 255, body.length & 255, 0x68, ...body, body.reduce((a, b) => a + b) & 255, 0x16];
  });

/** Historic mode has no clock and no export. The import is shared between two tariffs. */
export function writeHistoricTic({ importWh, meterId = TIC_METER_ID }: MeterState): Uint8Array {
  const offPeakWh = Math.floor((importWh ?? 0) / 3);
  return frameTic(" ", [
    ["ADCO", meterId],
    ["OPTARIF", "HC.."],
    ["HCHC", ticRegister(offPeakWh)],
    ["HCHP", ticRegister((importWh ?? 0) - offPeakWh)],
  ]);
}
