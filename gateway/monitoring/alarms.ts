import type { Logger } from "pino";
import { isoTime } from "../../shared/util/iso-time.js";
import type { Clock } from "../../shared/links/link.js";
import { plural } from "../../shared/util/text.js";
import { type Alarm } from "./topics.js";

/** Critical is for what stops billing, or casts doubt on its result. */
export const SEVERITIES = {
  "role-offline": "critical",
  "broker-unreachable": "critical",
  "no-price": "critical",
  "price-source": "warning",
  "slot-stalled": "warning",
  "bids-unmatched": "warning",
  "disk-full": "critical",
  "disk-low": "warning",
  "store-failing": "critical",
  "role-failing": "critical",
  "keys-held": "critical",
  "backup-old": "critical",
  "backup-failed": "warning",
  "frames-dropped": "warning",
  incidents: "warning",
  "grave-incident": "critical",
  "meters-offline": "warning",
  "homes-offline": "warning",
  "homes-silent": "warning",
  "bills-disputed": "critical",
  "checks-failed": "critical",
  "audit-failed": "critical",
  "settlement-failed": "critical",
  "audit-incomplete": "warning",
  "serial-port": "critical",
  "preprocessing-wait": "warning",
  "preprocessing-link": "critical",
} as const;

export type AlarmName = keyof typeof SEVERITIES;
export const ALARM_NAMES = Object.keys(SEVERITIES) as AlarmName[];

/** Keeps a message small when a whole street goes dark. */
export const DEVICES_LISTED = 20;

/** "5 meters: meter-1, meter-2, meter-3 and others". */
export const someOf = (devices: string[], kind: "meter" | "home"): string =>
  `${plural(devices.length, kind)}: ${devices.slice(0, 3).join(", ")}${devices.length > 3 ? " and others" : ""}`;

/** Raised in this process. One read from a topic may have any name, since a newer host may have raised it. */
export type RaisedAlarm = Alarm & { alarm: AlarmName };

/** One role's alarms. Each is logged once when it is raised and once when it clears. */
export class Alarms {
  private readonly active = new Map<AlarmName, RaisedAlarm>();

  constructor(
    private readonly log: Logger,
    private readonly clock: Clock,
  ) {}

  /** Raises the alarm, or changes its text; without a text, clears it. `devices` are those that it is about. */
  set(alarm: AlarmName, text: string | false | undefined, devices?: string[]): void {
    const raised = this.active.get(alarm);
    const severity = SEVERITIES[alarm];
    if (text) {
      if (!raised) this.log[severity === "critical" ? "error" : "warn"]({ event: "alarm", alarm, severity }, text);
      const since = raised?.since ?? isoTime(this.clock());
      this.active.set(alarm, {
        alarm,
        severity,
        text,
        since,
        ...(devices && { devices: devices.slice(0, DEVICES_LISTED) }),
      });
    } else if (raised) {
      this.active.delete(alarm);
      this.log.info({ event: "alarm-cleared", alarm }, `Cleared: ${raised.text}`);
    }
  }

  list(): RaisedAlarm[] {
    return [...this.active.values()];
  }
}
