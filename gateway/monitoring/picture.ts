// A whole market as its monitoring topics tell it. The dashboard and `hushmeter monitor` know nothing else.
import { getOrCreate } from "../../shared/util/collections.js";
import { GRID, MARKET, numberOf, roleOf } from "../../shared/market/address.js";
import { naturalOrder } from "../../shared/util/text.js";
import { SEVERITIES, type AlarmName } from "./alarms.js";
import { documentSchemas, HISTORY_SLOTS, STATUS_VERSION } from "./topics.js";
import { statusTopic } from "../../shared/links/mqtt.js";
import type { Alarm, Availability, DocumentName, Documents } from "./topics.js";

export interface StatusMessage {
  market: string;
  role: string;
  /** What follows the role in the topic. */
  path: string;
  /** Null when the topic is removed. */
  data: unknown;
}

export type RoleView = Partial<
  Omit<Documents, "state" | "alarms" | "info" | "slots" | "totals" | "energy" | "settlement">
> & {
  role: string;
  /** A supplier's name; otherwise the same as `role`. */
  name: string;
  state: Availability;
};

export interface MarketView {
  market: string;
  /** Whether the reader has its broker. Without it, the rest is the last that was known. */
  connected: boolean;
  info: Documents["info"] | undefined;
  roles: RoleView[];
  /** Critical ones first. */
  alarms: (Omit<Alarm, "since"> & { role: string; since?: string })[];
  slots: Documents["slots"] | undefined;
  /** Oldest first. */
  history: Documents["totals"][];
  energy: Documents["energy"] | undefined;
  settlement: Documents["settlement"] | undefined;
}

/** All that a picture needs, which leaves out the topics of single meters. */
export const pictureFilters = (market: string): string[] =>
  ["+/+", "+/history/+"].map((path) => statusTopic(market, path));

/** Undefined for another topic, or a payload that is no JSON. */
export function readStatus(topic: string, payload: Buffer): StatusMessage | undefined {
  const [, market, role, path] = /^hushmeter\/([0-9a-f]{16})\/status\/([a-z][a-z0-9-]{0,39})\/(.+)$/.exec(topic) ?? [];
  if (!market || !role || !path) return undefined;
  try {
    return { market, role, path, data: payload.length > 0 ? JSON.parse(String(payload)) : null };
  } catch {
    return undefined;
  }
}

export class Picture {
  /** A newer format than this release reads, if a role has announced one. */
  newerVersion: number | undefined;
  private readonly roles = new Map<string, Partial<Documents>>();
  private readonly history = new Map<number, Documents["totals"]>();

  constructor(readonly market: string) {}

  /** Ignores what it does not know, and what has the wrong shape. */
  take({ market, role, path, data }: StatusMessage): void {
    if (market !== this.market) return;
    if (role === MARKET && path.startsWith("history/")) {
      const totals = documentSchemas.totals.safeParse(data).data;
      if (totals) this.history.set(totals.slot % HISTORY_SLOTS, totals);
    } else if (Object.hasOwn(documentSchemas, path)) {
      const document = documentSchemas[path as DocumentName].safeParse(data).data;
      const version = path === "info" && (data as { version?: unknown } | null)?.version;
      if (typeof version === "number" && version > STATUS_VERSION) this.newerVersion = version;
      if (!document && data !== null) return;
      Object.assign(
        getOrCreate(this.roles, role, () => ({})),
        { [path]: document },
      );
    }
  }

  view(connected: boolean): MarketView {
    const reporting = [...this.roles.keys()].filter((role) => this.roles.get(role)!.state).sort(naturalOrder);
    const info = [MARKET, ...reporting].map((role) => this.roles.get(role)?.info).find(Boolean);
    const roles = [...new Set([...(info?.roles ?? []), ...reporting])].map((role): RoleView => {
      const { state, health, meters, homes, checks, stock, ports } = this.roles.get(role) ?? {};
      const name = (roleOf(role) === "supplier" && info?.suppliers[numberOf(role) - 1]) || role;
      return { role, name, state: state?.state ?? "unknown", health, meters, homes, checks, stock, ports };
    });
    const slots = this.roles.get(MARKET)?.slots;
    const history = [...this.history.values()].filter(({ slot }) => slot >= (slots?.slot ?? 0) - HISTORY_SLOTS);
    return {
      market: this.market,
      connected,
      info,
      roles,
      alarms: roles.flatMap((role) => this.alarmsOf(role)).sort((a, b) => naturalOrder(a.severity, b.severity)),
      slots,
      history: history.sort((a, b) => a.slot - b.slot),
      energy: this.roles.get(MARKET)?.energy,
      settlement: this.roles.get(GRID)?.settlement,
    };
  }

  private alarmsOf({ role, state, health }: RoleView): MarketView["alarms"] {
    const own = (this.roles.get(role)?.alarms?.alarms ?? []).map((raised) => ({ role, ...raised }));
    if (state === "online") return own;
    const text = state === "offline" ? "It has stopped, or lost the broker." : "It has not reported to this broker.";
    const alarm: AlarmName = "role-offline";
    return [{ role, alarm, severity: SEVERITIES[alarm], text, since: health?.time }, ...own];
  }
}
