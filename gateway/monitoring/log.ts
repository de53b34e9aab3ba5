import { pino, type DestinationStream, type Logger } from "pino";
import { InputError } from "../../shared/util/errors.js";
import { Throttle } from "../../shared/util/throttle.js";
import type { Clock } from "../../shared/links/link.js";
import type { MonitoringSettings } from "../config/monitoring-settings.js";

export interface ErrorSummary {
  type: string;
  code?: string;
  message: string;
  stack: string[];
}

const MAX_MESSAGE_LENGTH = 300;
const QUIET_MS = 60_000;

/** JSON lines, on standard error by default. Log an error as `{ err }`, with a message of your own. */
export function createLog(level: MonitoringSettings["logLevel"], destination?: DestinationStream): Logger {
  return pino(
    {
      level,
      base: null,
      timestamp: pino.stdTimeFunctions.isoTime,
      formatters: { level: (label) => ({ level: label }) },
      serializers: { err: summarizeError },
    },
    // Unlike pino's own destination, this does not throw when the log's disk is full.
    destination ?? { write: (line) => console.error(line.trimEnd()) },
  );
}

/** Drops all that an error carries along, and masks whatever in its message could be a value from a frame. */
export function summarizeError(error: unknown): ErrorSummary {
  if (!(error instanceof Error)) return { type: typeof error, message: "a value that is no error", stack: [] };
  const { code, syscall } = error as NodeJS.ErrnoException;
  const known = typeof code === "string" && /^[A-Z][A-Z_]*$/.test(code) ? code : undefined;
  const quotesNoData = error instanceof InputError || syscall !== undefined || known?.startsWith("SQLITE_");
  const firstLine = error.message.slice(0, MAX_MESSAGE_LENGTH).split("\n")[0]!;
  const frames = (error.stack ?? "").replace(error.message, "").split("\n");
  return {
    type: error.name,
    code: known,
    message: quotesNoData ? firstLine : firstLine.replace(/["'`{[].*|[^\s"'`{[]*\d\S*|[\w+/=-]{24,}/g, "#"),
    stack: frames.filter((line) => line.startsWith("    at ")).map((line) => line.slice("    at ".length)),
  };
}

interface Entry {
  level: "info" | "warn" | "error";
  fields: object;
  message: string;
}

/** Writes the first line of a kind at once, then at most one a minute, with the `count` that it stands for. */
export class QuietLog {
  private readonly throttle: Throttle<Entry>;

  constructor(log: Logger, clock: Clock = () => performance.now()) {
    this.throttle = new Throttle(QUIET_MS, clock, ({ level, fields, message }, count) =>
      log[level]({ ...fields, count }, message),
    );
  }

  /** There must be few kinds, so none may hold what a sender chose. */
  note(kind: string, level: Entry["level"], fields: object, message: string): void {
    this.throttle.note(kind, { level, fields, message });
  }

  /** Writes the counts that are due, or with `all` every one. */
  flush(all = false): void {
    this.throttle.flush(all);
  }
}
