// IEC 62056-21 mode C: a request, the meter's name and top rate, our acknowledgement, and its readout.
import type { OpenPort } from "../../../shared/links/serial/open-port.js";
import type { ClockSettings } from "../../readers/clock.js";
import { createP1Reader } from "../../readers/p1.js";
import type { ReaderFault } from "../../readers/reader.js";
import { pause, type Poller } from "./poll.js";
import type { PollListener } from "./source.js";

export interface ModeCSettings extends ClockSettings {
  /** Of the request. */
  baudRate: number;
  /** Stay at that rate, as a network head or a slow optical head must. */
  keepBaud: boolean;
  /** A meter answers within 1.5 s, and pauses no longer than that between characters. */
  timeoutMs?: number;
}

const REQUEST = "/?!\r\n";
/** By the digit that names them. */
const RATES = [300, 600, 1200, 2400, 4800, 9600, 19_200];
/** Our own request, which a head may echo, does not match. */
const IDENTIFICATION = /\/[A-Za-z]{3}([ -~])[ -~]{0,64}\r\n/;
const MAX_HELD_BYTES = 256;
/** A meter need not listen sooner after it has sent. */
const REACTION_MS = 250;
const ACKNOWLEDGEMENT_BITS = 60;
/** For a USB adapter's latency, and well short of the 200 ms after which the meter may begin. */
const SWITCH_MARGIN_MS = 50;
const STEP_MS = 20;

export function createModeCPoller(
  port: Pick<OpenPort, "write" | "setBaudRate">,
  settings: ModeCSettings,
  listener: PollListener,
): Poller {
  const { baudRate, timeoutMs = 3000 } = settings;
  let stage: "idle" | "asked" | "named" | "readout" = "idle";
  let held = "";
  let name = "";
  let rateDigit = "";
  let deadlineMs = 0;
  const allowTime = (): void => void (deadlineMs = performance.now() + timeoutMs);
  const fail = (fault: ReaderFault): void => {
    if (stage === "readout") listener.fault(fault);
    stage = "idle";
  };
  const reader = createP1Reader(
    {
      reading(reading) {
        if (!reading.checked) return fail("missing-checksum");
        stage = "idle";
        listener.reading(reading);
      },
      // The start of a readout ends one that was given up, which has been reported.
      fault: (fault) => void (stage === "readout" && fail(fault)),
    },
    settings,
  );

  function push(bytes: Uint8Array): void {
    if (stage === "idle") return;
    if (stage === "readout") {
      allowTime();
      return reader.push(bytes);
    }
    held += Buffer.from(bytes).toString("latin1");
    const match = stage === "asked" && IDENTIFICATION.exec(held);
    if (match)
      [stage, name, rateDigit, held] = ["named", match[0], match[1]!, held.slice(match.index + match[0].length)];
    // All before STX is echo, or noise from the change of rate.
    const start = stage === "named" ? held.indexOf("\x02") : -1;
    if (start < 0) return void (held = held.slice(-MAX_HELD_BYTES));
    reader.push(Buffer.from(`\r\n${name}`, "latin1"));
    stage = "readout";
    push(Buffer.from(held.slice(start), "latin1"));
  }

  /** False if the meter stayed at this stage for too long. */
  async function passes(current: typeof stage, signal: AbortSignal): Promise<boolean> {
    for (allowTime(); stage === current; await pause(STEP_MS, signal))
      if (signal.aborted || performance.now() > deadlineMs) return false;
    return true;
  }

  async function acknowledge(signal: AbortSignal): Promise<void> {
    const digit = settings.keepBaud ? Math.max(0, RATES.indexOf(baudRate)) : Number(rateDigit);
    await pause(REACTION_MS, signal);
    port.write(Buffer.from(`\x060${digit}0\r\n`));
    if (settings.keepBaud) return;
    await pause((1000 * ACKNOWLEDGEMENT_BITS) / baudRate + SWITCH_MARGIN_MS, signal);
    await port.setBaudRate(RATES[digit]!);
  }

  /** Returns what went wrong, if the reader has not told it. */
  async function converse(signal: AbortSignal): Promise<string | undefined> {
    await port.setBaudRate(baudRate);
    [stage, held] = ["asked", ""];
    port.write(Buffer.from(REQUEST));
    if (!(await passes("asked", signal)))
      return "no answer to the request; check that the head can send, and its place";
    // Any other character means mode A, whose readout comes unasked.
    if (/[0-6]/.test(rateDigit)) await acknowledge(signal);
    if (!(await passes("named", signal))) return "the meter gave its name, but no readout; try --keep-baud";
    return (await passes("readout", signal)) ? undefined : "the readout broke off; try --keep-baud";
  }

  return {
    push,
    async poll(signal) {
      const problem = await converse(signal);
      stage = "idle";
      if (problem && !signal.aborted) listener.problem(problem);
    },
  };
}
