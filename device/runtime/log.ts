import { fstatSync } from "node:fs";
import type { Clock } from "../../shared/links/link.js";
import { say } from "../../shared/node/print.js";
import { isoTime } from "../../shared/util/iso-time.js";
import { Throttle } from "../../shared/util/throttle.js";

const QUIET_MS = 600_000;

/** systemd names the journal's stream. A program that it did not start itself may inherit the name and not the stream. */
function goesToJournal(): boolean {
  const { dev, ino } = fstatSync(2, { bigint: true });
  return process.env.JOURNAL_STREAM === `${dev}:${ino}`;
}

/** The journal adds a time of its own. */
const sayWithTime = (line: string): void =>
  say(goesToJournal() ? line : `${isoTime(Math.floor(Date.now() / 1000) * 1000)} ${line}`);

/** Lines for a person or the journal. None holds an amount of energy. */
export class Log {
  private readonly throttle: Throttle<string>;

  constructor(
    private readonly write: (line: string) => void = sayWithTime,
    private readonly clock: Clock = () => performance.now(),
  ) {
    this.throttle = new Throttle(QUIET_MS, clock, (line, count) =>
      write(count > 1 ? `${line} (and ${count - 1} more like it)` : line),
    );
  }

  /** A log for one of several meters, whose lines begin with its name. */
  about(name: string): Log {
    return new Log((line) => this.write(`${name}: ${line}`), this.clock);
  }

  /** Every time. */
  info(line: string): void {
    this.write(line);
  }

  /** At most once in ten minutes for each topic, of which there must be few. */
  note(topic: string, line: string): void {
    this.throttle.note(topic, line);
    this.throttle.flushKind(topic);
  }
}
