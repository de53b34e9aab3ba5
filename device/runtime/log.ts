import type { Clock } from "../../shared/links/link.js";
import { say } from "../../shared/node/print.js";

const QUIET_MS = 600_000;

/** Lines for a person or the journal. None holds an amount of energy. */
export class Log {
  private readonly topics = new Map<string, { writtenAt: number; skipped: number }>();

  constructor(
    private readonly write: (line: string) => void = say,
    private readonly clock: Clock = () => performance.now(),
  ) {}

  /** Every time. */
  info(line: string): void {
    this.write(line);
  }

  /** At most once in ten minutes for each topic, of which there must be few. */
  note(topic: string, line: string): void {
    const now = this.clock();
    const last = this.topics.get(topic);
    if (last && now - last.writtenAt < QUIET_MS) return void last.skipped++;
    this.topics.set(topic, { writtenAt: now, skipped: 0 });
    this.write(last?.skipped ? `${line} (and ${last.skipped} more like it)` : line);
  }
}
