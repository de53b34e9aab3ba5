import { openPort, portProblem, type LineFormat, type PortSettings } from "../../shared/links/serial/open-port.js";
import { createEncryptedP1Reader } from "../readers/encrypted-p1.js";
import { createP1Reader } from "../readers/p1.js";
import type { ReaderListener } from "../readers/reader.js";
import { createSmlReader } from "../readers/sml.js";
import { withoutParity } from "../node/saved-file.js";

export interface Detected {
  protocol: "p1" | "sml";
  baudRate: number;
  format: LineFormat;
  encrypted: boolean;
}

export type Detection = Detected | { problem: string };

/** DSMR 4 and later; DSMR 2.2 and 3, SML and most optical ports; IEC 62056-21 mode D. */
export const BAUD_RATES = [115200, 9600, 2400];
/** The time is not used, so any offset will do. */
const SETTINGS = { standardOffsetMinutes: 60 };

/** Listens at each baud rate until a valid telegram comes. It never sends a byte. */
export async function detectMeter(port: Pick<PortSettings, "path" | "binding">, waitMs: number): Promise<Detection> {
  let problem = "silent; check the cable, that the port is switched on, and that a P1 port's request pin has 5 V";
  let sawDamage = false;
  for (const baudRate of BAUD_RATES) {
    let heard: Heard;
    try {
      heard = await listen({ ...port, baudRate }, waitMs);
    } catch (error) {
      return { problem: portProblem(error) };
    }
    if (heard.detected) return heard.detected;
    if (heard.damaged) problem = `telegrams at ${baudRate} baud, but all damaged; check the cable or the optical head`;
    else if (heard.bytes > 0 && !sawDamage) problem = "data, but neither P1 nor SML; a P1 signal needs an inverter";
    sawDamage ||= heard.damaged;
  }
  return { problem };
}

interface Heard {
  bytes: number;
  damaged: boolean;
  detected?: Detected;
}

/** Always as 8N1: a 7E1 character is just as long, so one wait covers both formats. */
async function listen(settings: PortSettings, waitMs: number): Promise<Heard> {
  const heard: Heard = { bytes: 0, damaged: false };
  const listener = (protocol: Detected["protocol"], format: LineFormat): ReaderListener => {
    const found = (encrypted: boolean): void => {
      heard.detected ??= { protocol, baudRate: settings.baudRate, format, encrypted };
    };
    return {
      reading: () => found(false),
      fault: (fault) => (fault === "bad-key" ? found(true) : (heard.damaged ||= fault !== "too-long")),
    };
  };
  const eightBitReaders = [
    createP1Reader(listener("p1", "8N1"), SETTINGS),
    createEncryptedP1Reader(listener("p1", "8N1"), SETTINGS),
    createSmlReader(listener("sml", "8N1")),
  ];
  const sevenBitReader = createP1Reader(listener("p1", "7E1"), SETTINGS);

  let timedOut = false;
  const port = await openPort(settings, (bytes) => {
    heard.bytes += bytes.length;
    for (const reader of eightBitReaders) reader.push(bytes);
    sevenBitReader.push(withoutParity(bytes));
    if (heard.detected) void port.close();
  });
  const timer = setTimeout(() => {
    timedOut = true;
    void port.close();
  }, waitMs);
  const reason = await port.closed;
  clearTimeout(timer);
  if (!heard.detected && !timedOut) throw new Error(reason);
  return heard;
}
