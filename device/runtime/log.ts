import type { Clock } from "../../shared/links/link.js";
import { say } from "../../shared/node/print.js";
import { Throttle } from "../../shared/util/throttle.js";

const QUIET_MS = 600_000;

/** Lines for a person or the journal. None holds an amount of energy. */
export class Log {
  private readonly throttle: Throttle<string>;

  constructor(
    private readonly write: (line: string) => void = say,
    clock: Clock = () => performance.now(),
  ) {
    this.throttle = new Throttle(QUIET_MS, clock, (line, count) =>
      write(count > 1 ? `${line} (and ${count - 1} more like it)` : line),
    );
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
