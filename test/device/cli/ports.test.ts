import { symlinkSync } from "node:fs";
import { join } from "node:path";
import { SerialPort, SerialPortMock } from "serialport";
import { expect, onTestFinished, test, vi } from "vitest";
import { detectMeter } from "../../../device/cli/detect.js";
import { ports } from "../../../device/cli/ports.js";
import { writeP1 } from "../../../hil-sim/rig/telegrams/p1.js";
import { writeSml } from "../../../hil-sim/rig/telegrams/sml.js";
import { dlmsMessage, frameHdlc, writeDlms } from "../../../hil-sim/rig/telegrams/dlms.js";
import { writeTic } from "../../../hil-sim/rig/telegrams/tic.js";
import { openPort } from "../../../shared/links/serial/open-port.js";
import { testWith } from "../../support/programs.js";
import { cable } from "../../shared/links/serial/socat.js";
import { scratchFolder } from "../../shared/node/scratch.js";
import {
  encryptDlms,
  encryptP1,
  frameMbus,
  writeElgama,
  writeHistoricTic,
  writePlainP1,
} from "../../support/telegrams.js";
import { withParity } from "../readers/feed.js";

const state = { importWh: 1, exportWh: 2 };
const key = Buffer.alloc(16);
/** Long enough to be wrapped just as encrypted P1 is. */
const sealedDlms = encryptDlms(dlmsMessage({ ...state, meterId: "A".repeat(200) }), { key, authKey: key }, 1);
const GARBLE = Buffer.from("00f880fe0078e0", "hex");

/** Time passes only once the detector has had all that the meter sent. */
async function detect(meterBaudRate, bytes, otherwise = GARBLE) {
  vi.useFakeTimers({ toFake: ["setTimeout"] });
  onTestFinished(() => void vi.useRealTimers());
  const open = async (options) => {
    SerialPortMock.binding.createPort("mock");
    const port = await SerialPortMock.binding.open(options);
    port.emitData(Buffer.from(options.baudRate === meterBaudRate ? bytes : otherwise));
    const read = port.read.bind(port);
    port.read = (...args) => {
      if (port.port.data.length === 0) setImmediate(() => port.isOpen && vi.advanceTimersByTime(1000));
      return read(...args);
    };
    return port;
  };
  return detectMeter({ path: "mock", binding: { open } }, 1000);
}

test.each([
  ["p1", 115200, "8N1", false, writeP1(state)],
  ["p1", 115200, "8N1", true, encryptP1(writeP1(state), Buffer.alloc(16), Buffer.alloc(16), 1)],
  ["p1", 9600, "7E1", false, withParity(writePlainP1(state))],
  ["p1", 2400, "7E1", false, withParity(writePlainP1(state))],
  ["sml", 9600, "8N1", false, writeSml(state)],
  ["p1", 115200, "8N1", true, writeElgama(state, key, key)],
  ["dlms", 2400, "8N1", false, writeDlms(state)],
  ["dlms", 115200, "8N1", true, frameHdlc(sealedDlms)],
  ["dlms", 2400, "8N1", true, frameMbus(sealedDlms)],
  ["tic", 9600, "7E1", false, withParity(writeTic(state))],
  ["tic", 1200, "7E1", false, withParity(writeHistoricTic(state))],
])("finds %s at %i %s, encrypted: %s", async (protocol, baudRate, format, encrypted, bytes) => {
  expect(await detect(baudRate, bytes)).toEqual({ protocol, baudRate, format, encrypted });
});

test("tells silence, garble and damaged telegrams apart", async () => {
  expect((await detect(0, [], [])).problem).toContain("silent");
  expect((await detect(0, [])).problem).toContain("no P1, SML, DLMS or TIC");
  expect((await detect(9600, writeSml(state).with(30, 0xee))).problem).toContain("at 9600 baud, but all damaged");
});

function capture() {
  const folder = scratchFolder();
  const printed = vi.spyOn(process.stdout, "write").mockReturnValue(true);
  vi.spyOn(process.stderr, "write").mockReturnValue(true);
  onTestFinished(() => void vi.restoreAllMocks());
  return { folder, lines: () => printed.mock.calls.map(([text]) => text.trimEnd()) };
}

test("no adapter and a bad wait are errors with a remedy", async () => {
  const { folder } = capture();
  await expect(ports([], { wait: "1" }, folder)).rejects.toThrow("name a port");
  await expect(ports([], { wait: "soon" }, folder)).rejects.toThrow("--wait");
});

testWith(
  ["socat"],
  "prints the flags for a meter, and leaves a port that is in use alone",
  async () => {
    const line = cable();
    await line.plug();
    const { folder, lines } = capture();
    const [free, busy] = [join(folder, "usb-P1 cable"), join(folder, "usb-busy")];
    symlinkSync(line.a, free);
    symlinkSync(line.b, busy);
    const meter = await openPort({ path: line.b, baudRate: 115200 }, () => {});
    const sending = setInterval(() => meter.write(writeP1(state)), 20);
    onTestFinished(() => (clearInterval(sending), meter.close()));

    const opened = vi.spyOn(SerialPort.binding, "open");
    await ports([], { wait: "20", list: true }, folder);
    await ports([], { wait: "20" }, folder);
    expect(opened.mock.calls.map(([options]) => options.path)).toEqual([free]);
    expect(lines()).toEqual([
      free,
      busy,
      `${free}: P1 at 115200 baud, 8N1\n  hushmeter meter run --port '${free}' --baud 115200 --format 8N1 --protocol p1`,
      `${busy}: another program is using it`,
    ]);
  },
  60_000,
);
