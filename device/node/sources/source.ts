import type { PortEvents } from "../../../shared/links/serial/port.js";
import type { MeterStatus } from "../../meter/platform.js";
import { FAULT_TEXTS } from "../../readers/protocols.js";
import type { ReaderListener, Reading } from "../../readers/reader.js";
import type { Log } from "../../runtime/log.js";

/** The slowest meters send every ten seconds. */
const SILENCE_TICKS = 60;
/** Norwegian meters send their registers hourly, and only the power in between. */
const NO_REGISTER_TICKS = 2 * 3600;

export interface PollListener extends ReaderListener {
  /** Why asking brought nothing. There must be few texts. */
  problem(text: string): void;
}

export interface Sink extends PollListener {
  status: MeterStatus;
}

export interface Running {
  /** Once a second, while the port is open. */
  tick?(): void;
  close(): Promise<void>;
}

/** Where readings come from. */
export interface Source {
  path: string;
  /** If it is polled. */
  pollSeconds?: number;
  /** There is a sink for each meter, so only a bus has several. */
  start(sinks: Sink[], events: PortEvents): Running;
}

export interface Observer {
  log: Log;
  status: MeterStatus;
  observe(reading: Reading): void;
}

/** Starts a source, and logs what happens to it. */
export function openSource(source: Source, observers: Observer[], log: Log): Required<Running> {
  const name = `meter port ${source.path}`;
  const silenceTicks = SILENCE_TICKS + Math.ceil(source.pollSeconds ?? 0);
  const watches = observers.map((observer) => watch(name, silenceTicks, observer));
  let isUp = false;
  const running = source.start(watches, {
    up() {
      isUp = true;
      watches.forEach((one) => one.restart());
      log.info(`${name}: open`);
      running.tick?.();
    },
    down(reason) {
      isUp = false;
      log.info(`${name}: ${reason}; trying again`);
    },
  });
  return {
    close: running.close,
    tick() {
      if (!isUp) return;
      running.tick?.();
      watches.forEach((one) => one.tick());
    },
  };
}

function watch(name: string, silenceTicks: number, observer: Observer): Sink & { tick(): void; restart(): void } {
  const { log, status } = observer;
  let heard = false;
  let silentTicks = 0;
  let ticksWithoutRegister = Infinity;
  const problem = (text: string): void => log.note(`${name} ${text}`, `${name}: ${text}`);
  return {
    status,
    problem,
    fault: (fault) => problem(`a telegram ${FAULT_TEXTS[fault]}`),
    reading(reading) {
      silentTicks = 0;
      if (!reading.imported && !reading.exported) {
        if (ticksWithoutRegister < NO_REGISTER_TICKS) return;
        ticksWithoutRegister = 0;
        return log.info(`${name}: a telegram had no electricity register; some meters send theirs only hourly`);
      }
      if (!heard) log.info(`${name}: reading`);
      heard = true;
      ticksWithoutRegister = 0;
      observer.observe(reading);
    },
    restart() {
      heard = false;
      silentTicks = 0;
    },
    tick() {
      ticksWithoutRegister++;
      if (++silentTicks !== silenceTicks) return;
      heard = false;
      log.info(`${name}: no reading for a minute; check the cable, --baud and --format`);
    },
  };
}
