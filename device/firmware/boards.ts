// The figures are those of the board definitions in Espruino 2v29.
import { InputError } from "../../shared/util/errors.js";

export interface BoardModel {
  /** As `process.env.BOARD` starts on the board. */
  name: string;
  storageBytes: number;
  pageBytes: number;
  /** Variable blocks. Null where the interpreter takes more from the system as it needs them. */
  blocks: number | null;
  hasSha256: boolean;
  network: "system" | "wifi" | "none";
  console: string;
  uartCount: number;
  /** The defaults of `--port` and `--uplink`. */
  meterPort: string;
  uplinkPort: string;
}

const KB = 1024;
const esp32 = { storageBytes: 896 * KB, pageBytes: 4 * KB, blocks: 16_383, hasSha256: true, uartCount: 3 };
const stm32 = { hasSha256: true, console: "USB", uartCount: 6, meterPort: "Serial1:B7:B6" };
const nrf52832 = {
  storageBytes: 40 * KB,
  pageBytes: 4 * KB,
  hasSha256: true,
  network: "none",
  console: "Bluetooth",
  uartCount: 1,
  meterPort: "Serial1:D29:D28",
  uplinkPort: "Serial1:D29:D28",
} as const;

export const BOARDS: BoardModel[] = [
  {
    name: "LINUX",
    storageBytes: 256 * KB,
    pageBytes: KB,
    blocks: null,
    hasSha256: true,
    network: "system",
    console: "USB",
    uartCount: 6,
    meterPort: "/dev/ttyUSB0",
    uplinkPort: "/dev/ttyUSB1",
  },
  {
    name: "ESP32",
    ...esp32,
    network: "wifi",
    console: "Serial1",
    meterPort: "Serial2:D5:D4",
    uplinkPort: "Serial3:D26:D25",
  },
  {
    name: "ESP32S3",
    ...esp32,
    network: "wifi",
    console: "Serial1",
    meterPort: "Serial2:D5:D4",
    uplinkPort: "Serial3:D16:D17",
  },
  {
    name: "RP2350_PICO2",
    storageBytes: 3072 * KB,
    pageBytes: 4 * KB,
    blocks: 16_000,
    hasSha256: false,
    network: "none",
    console: "USB",
    uartCount: 2,
    meterPort: "Serial2:D5:D4",
    uplinkPort: "Serial1:D1:D0",
  },
  {
    name: "ESPRUINOWIFI",
    ...stm32,
    storageBytes: 64 * KB,
    pageBytes: 64 * KB,
    blocks: 8190,
    network: "wifi",
    uplinkPort: "Serial6:A12:A11",
  },
  {
    name: "PICO_R1_3",
    ...stm32,
    storageBytes: 48 * KB,
    pageBytes: 16 * KB,
    blocks: 5100,
    network: "none",
    uplinkPort: "Serial2:A3:A2",
  },
  { name: "MDBT42Q", ...nrf52832, blocks: 2950 },
  { name: "PUCKJS", ...nrf52832, blocks: 2630 },
];

const plain = (name: string): string => name.toLowerCase().replace(/[^a-z0-9]/g, "");

export function findBoard(name: string): BoardModel {
  const board = BOARDS.find((one) => plain(one.name) === plain(name));
  if (board) return board;
  throw new InputError(`--board is "${name}". Give one of ${BOARDS.map((one) => one.name).join(", ")}.`);
}
