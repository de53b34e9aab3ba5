import { fillCrcTable, updateCrc } from "./crc.js";

const TABLE = fillCrcTable(new Uint16Array(256), 0xa001);

/** The bytes as a Modbus RTU frame. */
export function withModbusCrc(bytes: Uint8Array): Buffer {
  const crc = updateCrc(TABLE, 0xffff, bytes);
  return Buffer.from([...bytes, crc & 255, crc >> 8]);
}
