// The figures are those of the board definitions and drivers in Espruino 2v29.277. The tests' emulation enforces them.
import { InputError } from "../../shared/util/errors.js";

/** How received bytes reach the program. */
export interface UartProfile {
  /** What waits while code runs. Any more is lost. */
  bufferBytes: number;
  /** How long an idle board may take to look for input. 0 if input wakes it. */
  pollMs: number;
  /** The first build of Espruino that hands over all that arrives. */
  leastVersion?: string;
}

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
  uart: UartProfile;
  /** What the firmware asks for, within what the board allows. */
  watchdogSeconds: number;
  /** How to get more variable blocks. */
  moreMemory?: string;
  /** The defaults of `--port` and `--uplink`. */
  meterPort: string;
  uplinkPort: string;
}

const KB = 1024;
export const WATCHDOG_SECONDS = 25;
const common = { uart: { bufferBytes: KB, pollMs: 0 }, watchdogSeconds: WATCHDOG_SECONDS };
const esp32 = {
  ...common,
  storageBytes: 896 * KB,
  pageBytes: 4 * KB,
  blocks: 16_383,
  hasSha256: true,
  uartCount: 3,
  // A task moves input from the driver's 1 KB to the interpreter's 4 KB. Up to build 95 all past 64 bytes was lost,
  // and up to build 266 the task could be too slow for a long telegram.
  uart: { bufferBytes: 4 * KB, pollMs: 5, leastVersion: "2v29.267" },
};
const stm32 = { ...common, hasSha256: true, console: "USB", uartCount: 6, meterPort: "Serial1:B7:B6" };
const nrf52832 = {
  ...common,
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
    ...common,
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
    moreMemory: "For more blocks, switch Bluetooth off or use a module with PSRAM.",
  },
  {
    name: "ESP32S3",
    ...esp32,
    network: "wifi",
    console: "Serial1",
    meterPort: "Serial2:D5:D4",
    uplinkPort: "Serial3:D16:D17",
    moreMemory: "For more blocks, switch Bluetooth off or build Espruino with PSRAM on: stock builds leave it off.",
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
    // The chip's FIFO, which is read only while no code runs.
    uart: { bufferBytes: 32, pollMs: 5 },
    watchdogSeconds: 16,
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

/** A line may fill at most half the buffer between two looks, as handling the last bytes takes time too. */
export const fastestBaud = ({ uart }: BoardModel): number => (uart.bufferBytes / 2 / uart.pollMs) * 10_000;

const plain = (name: string): string => name.toLowerCase().replace(/[^a-z0-9]/g, "");

export function findBoard(name: string): BoardModel {
  const board = BOARDS.find((one) => plain(one.name) === plain(name));
  if (board) return board;
  throw new InputError(`--board is "${name}". Give one of ${BOARDS.map((one) => one.name).join(", ")}.`);
}
