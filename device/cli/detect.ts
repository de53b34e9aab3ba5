import { portProblem, type LineFormat, type PortSettings } from "../../shared/links/serial/open-port.js";
import { withoutParity } from "../node/saved-file.js";
import { isTcp, openLine } from "../node/sources/line.js";
import { READERS } from "../readers/port-reader.js";
import { PUSH_PROTOCOLS, type Protocol, type PushProtocol } from "../readers/protocols.js";
import type { Reader } from "../readers/reader.js";

export interface Detected {
  protocol: Protocol;
  /** Not on the network. */
  baudRate?: number;
  format?: LineFormat;
  encrypted: boolean;
  /** The Modbus meters that answered, with registers to hold against their displays. */
  units?: { unit: number; importWh: number | null; exportWh: number | null }[];
}

export type Detection = Detected | { problem: string };
export type Port = Pick<PortSettings, "path" | "binding">;
export type LineSettings = Required<Pick<PortSettings, "baudRate" | "format">>;

/** A 7E1 character is as long as one of 8N1, so one wait covers both. */
export const LISTENED_LINES: LineSettings[] = [
  // DSMR 4 and later, and DLMS on a P1 socket.
  { baudRate: 115200, format: "8N1" },
  // DSMR 2.2 and 3, SML, standard TIC and most optical ports.
  { baudRate: 9600, format: "8N1" },
  // DLMS over M-Bus, and IEC 62056-21 mode D.
  { baudRate: 2400, format: "8N1" },
  { baudRate: 2400, format: "8E1" },
  // Historic TIC.
  { baudRate: 1200, format: "8N1" },
];
/** The time is not used, so any offset will do. */
const SETTINGS = { standardOffsetMinutes: 60 };
/** DLMS wraps its cipher text as encrypted P1 does, but after an LLC header or in an M-Bus frame. */
// oxlint-disable-next-line no-control-regex
const CIPHER_IN_DLMS = /(?:\xe6\xe7\x00.{0,9}|\x68(.)\1\x68.{5})\xdb\x08/s;
const RECENT_BYTES = 16_384;

/** A network head keeps its line's settings to itself. */
export const foundOn = ({ path }: Port, line: LineSettings, protocol: Protocol, encrypted = false): Detected => ({
  protocol,
  ...(isTcp(path) ? {} : line),
  encrypted,
});

/** Listens on each kind of line until a valid telegram comes. It never sends a byte. */
export async function detectMeter(port: Port, waitMs: number): Promise<Detection> {
  let problem =
    "silent; check the cable, that the port is switched on, and that a P1 port's request pin has 5 V. " +
    "For a meter that must be asked, add --ask";
  let sawDamage = false;
  for (const line of isTcp(port.path) ? LISTENED_LINES.slice(0, 1) : LISTENED_LINES) {
    let heard: Heard;
    try {
      heard = await listen(port, line, waitMs);
    } catch (error) {
      return { problem: portProblem(error) };
    }
    if (heard.detected) return heard.detected;
    const rate = isTcp(port.path) ? "" : ` at ${line.baudRate} baud`;
    if (heard.damaged) problem = `telegrams${rate}, but all damaged; check the cable or the optical head`;
    else if (heard.recent && !sawDamage) problem = "data, but no P1, SML, DLMS or TIC; a P1 signal needs an inverter";
    sawDamage ||= heard.damaged;
  }
  return { problem };
}

interface Heard {
  recent: string;
  damaged: boolean;
  detected?: Detected;
}

async function listen(port: Port, line: LineSettings, waitMs: number): Promise<Heard> {
  const heard: Heard = { recent: "", damaged: false };
  function readersOf(protocol: PushProtocol, format: LineFormat): Reader[] {
    const found = (encrypted: boolean): void => {
      const inDlms = encrypted && CIPHER_IN_DLMS.test(heard.recent);
      heard.detected ??= foundOn(port, { ...line, format }, inDlms ? "dlms" : protocol, encrypted);
    };
    return READERS[protocol].map((create) =>
      create(
        {
          reading: () => found(false),
          fault: (fault) => (fault === "bad-key" ? found(true) : (heard.damaged ||= fault !== "too-long")),
        },
        SETTINGS,
      ),
    );
  }
  const eightBitReaders = PUSH_PROTOCOLS.flatMap((protocol) => readersOf(protocol, line.format));
  // A head that passes on parity bits must be set right itself, as `meter run` cannot set it.
  const sevenBitReaders = isTcp(port.path) ? [] : [...readersOf("p1", "7E1"), ...readersOf("tic", "7E1")];

  let timedOut = false;
  const opened = await openLine({ ...port, ...line, silenceMs: 2 * waitMs }, (bytes) => {
    heard.recent = heard.recent.slice(-RECENT_BYTES) + Buffer.from(bytes).toString("latin1");
    for (const reader of eightBitReaders) reader.push(bytes);
    for (const reader of sevenBitReaders) reader.push(withoutParity(bytes));
    if (heard.detected) void opened.close();
  });
  const timer = setTimeout(() => {
    timedOut = true;
    void opened.close();
  }, waitMs);
  const reason = await opened.closed;
  clearTimeout(timer);
  if (!heard.detected && !timedOut) throw new Error(reason);
  return heard;
}
