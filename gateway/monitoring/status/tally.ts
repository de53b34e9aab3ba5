import type { Logger } from "pino";
import { isAddress } from "../../../shared/market/address.js";
import type { Incident, IncidentKind, RoleEvent } from "../../../shared/frames/events.js";
import type { Clock } from "../../../shared/links/link.js";
import { Alarms, type AlarmName } from "../alarms.js";
import { QuietLog, summarizeError } from "../log.js";

/** A role's event, or a drop by the broker or the bridge for a reason of their own: one of a few fixed words. */
export type HostEvent = RoleEvent | { type: "dropped"; reason: string; from?: string };

const MINUTE_MS = 60_000;
/** Senders try again at least once a minute, so a store that still fails shows it within two. */
const FAILURE_MS = 2 * MINUTE_MS;
const DROP_MS = 10 * MINUTE_MS;
const INCIDENT_MS = 60 * MINUTE_MS;
/** Bills are lost, or a role breaks the rules, and no other critical alarm says so. */
const GRAVE_INCIDENTS = new Set<IncidentKind>([
  "key-does-not-fit",
  "overlapping-key",
  "forged-figures",
  "totals-differ",
  "bulletins-differ",
]);

/** Counts and logs one role's events, and keeps an alarm up until its events have stopped for a while. */
export class Tally {
  readonly counts = {
    stored: 0,
    replayed: 0,
    dropped: {} as Record<string, number>,
    incidents: {} as Record<string, number>,
    failures: 0,
  };
  readonly alarms: Alarms;
  readonly quietLog: QuietLog;
  private readonly recent = new Map<AlarmName, { text: string; untilMs: number }>();
  private readonly incidentMs = new Map<string, number>();

  constructor(
    log: Logger,
    private readonly clock: Clock,
  ) {
    this.alarms = new Alarms(log, clock);
    this.quietLog = new QuietLog(log);
  }

  add(event: HostEvent): void {
    const { counts, quietLog } = this;
    switch (event.type) {
      case "stored":
        counts.stored++;
        break;
      case "duplicate": {
        const { from, kind, slot } = event.header;
        counts.replayed++;
        quietLog.note(
          "replayed",
          "info",
          { event: "replayed", from, kind, slot },
          "Ignored a frame that came again, or was no longer needed",
        );
        break;
      }
      case "dropped": {
        const { reason } = event;
        const from = isAddress(event.from) ? event.from : undefined;
        const advice = reason === "newer-version" ? " Another party runs a later release: upgrade this host." : "";
        counts.dropped[reason] = (counts.dropped[reason] ?? 0) + 1;
        quietLog.note(
          `dropped ${reason}`,
          "warn",
          { event: "dropped", reason, from },
          `Dropped a frame${advice && `.${advice}`}`,
        );
        const sender = from ? `, in the name of ${from}` : "";
        this.hold("frames-dropped", DROP_MS, `Frames are being dropped. The latest: ${reason}${sender}.${advice}`);
        break;
      }
      case "incident": {
        const { kind, party, slot, detail } = event.incident;
        counts.incidents[kind] = (counts.incidents[kind] ?? 0) + 1;
        quietLog.note(`incident ${kind}`, "warn", { event: "incident", kind, party, slot }, detail);
        this.holdIncident(event.incident);
        break;
      }
      case "failure": {
        const { code = "", message } = summarizeError(event.error);
        const storeAlarm = code.startsWith("SQLITE_") ? "store-failing" : "role-failing";
        const alarm = code === "SQLITE_FULL" || code === "ENOSPC" ? "disk-full" : storeAlarm;
        counts.failures++;
        quietLog.note(alarm, "error", { event: "failure", err: event.error }, "A step failed, and none of it was kept");
        this.hold(alarm, FAILURE_MS, `A step failed, and none of it was kept or acknowledged: ${message}`);
      }
    }
  }

  refresh(): void {
    for (const [alarm, { text, untilMs }] of this.recent) {
      const over = this.clock() >= untilMs;
      if (over) this.recent.delete(alarm);
      this.alarms.set(alarm, !over && text);
    }
    this.quietLog.flush();
  }

  /** Names every recent kind, so that a stream of late bids cannot hide something graver. */
  private holdIncident({ kind, party, detail }: Incident): void {
    const nowMs = this.clock();
    this.incidentMs.set(kind, nowMs);
    const others = [...this.incidentMs].filter(([other, atMs]) => other !== kind && nowMs - atMs < INCIDENT_MS);
    const before = others.length > 0 ? ` Before it: ${others.map(([other]) => other).join(", ")}.` : "";
    // Not "held against": a role that cannot tell the culprit names itself.
    const text = `The latest is ${kind}, concerning ${party}: ${detail}.`;
    this.hold("incidents", INCIDENT_MS, text + before);
    if (GRAVE_INCIDENTS.has(kind)) this.hold("grave-incident", INCIDENT_MS, text);
  }

  private hold(alarm: AlarmName, forMs: number, text: string): void {
    this.recent.set(alarm, { text, untilMs: this.clock() + forMs });
  }
}
