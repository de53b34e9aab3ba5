import { withModbusCrc } from "../../../shared/links/serial/modbus-crc.js";
import type { MeterState } from "./registers.js";

const REQUEST_BYTES = 8;
const READ_INPUT_REGISTERS = 4;
const [EASTRON_AT, EXACT_AT] = [0x48, 0x100];
const [ILLEGAL_FUNCTION, ILLEGAL_ADDRESS] = [1, 2];

/** An Eastron has no clock, and its floats lose whole Wh, so the rig's meter has these registers too. */
export const RIG_REGISTER_MAP = `version: 1
function: 4
import: { address: ${EXACT_AT}, type: uint64, unit: Wh }
export: { address: ${EXACT_AT + 4}, type: uint64, unit: Wh }
clock: { address: ${EXACT_AT + 8} }
`;

function registerBytes({ importWh, exportWh, timeMs }: MeterState, address: number, words: number): Buffer | undefined {
  const [eastron, exact] = [Buffer.alloc(8), Buffer.alloc(20)];
  [importWh ?? 0, exportWh ?? 0].forEach((wh, index) => {
    eastron.writeFloatBE(wh / 1000, 4 * index);
    exact.writeBigUInt64BE(BigInt(Math.floor(wh)), 8 * index);
  });
  exact.writeUInt32BE(Math.floor((timeMs ?? 0) / 1000), 16);
  const [bytes, from] = address < EXACT_AT ? [eastron, 2 * (address - EASTRON_AT)] : [exact, 2 * (address - EXACT_AT)];
  return from >= 0 && from + 2 * words <= bytes.length ? bytes.subarray(from, from + 2 * words) : undefined;
}

/** The meters on a Modbus RTU line. A unit for which `stateOf` has nothing stays silent. */
export function createModbusMeters(
  stateOf: (unit: number) => MeterState | undefined,
  send: (answer: Uint8Array) => void,
): (bytes: Uint8Array) => void {
  let held = Buffer.alloc(0);
  return (bytes) => {
    for (held = Buffer.concat([held, bytes]); held.length >= REQUEST_BYTES;) {
      const request = held.subarray(0, REQUEST_BYTES);
      const isRequest = withModbusCrc(request.subarray(0, -2)).equals(request);
      held = held.subarray(isRequest ? REQUEST_BYTES : 1);
      const [unit, code] = [request[0]!, request[1]!];
      const state = isRequest && stateOf(unit);
      if (!state) continue;
      const isRead = code === READ_INPUT_REGISTERS;
      const data = isRead && registerBytes(state, request.readUInt16BE(2), request.readUInt16BE(4));
      const body = data ? [code, data.length, ...data] : [code | 0x80, isRead ? ILLEGAL_ADDRESS : ILLEGAL_FUNCTION];
      send(withModbusCrc(Buffer.from([unit, ...body])));
    }
  };
}
