// Which home agents are down. A household without an agent, or one that has left, is never among them.
import type { Bulletin } from "../../../shared/frames/publications.js";
import { homeAddress } from "../../../shared/market/address.js";
import { termAt, type Member } from "../../../shared/market/member.js";
import type { GatewayRole } from "../../runtime/role.js";
import { DEVICES_LISTED, someOf } from "../alarms.js";
import type { Outlet, Probe } from "./probe.js";
import { silentIn } from "./slot-figures.js";

const UNANSWERED_SLOTS = 2;
const SWEEP_MS = 10_000;

const withAgent = ({ roster }: GatewayRole, ...slots: number[]): Member[] =>
  roster.all().filter((member) => slots.every((slot) => termAt(member, slot)?.homeKey));

const addresses = (members: Member[]): string[] => members.map(({ household }) => homeAddress(household));

function showOffline({ publisher, alarms }: Outlet, homes: number, offline: string[], sign: string): void {
  publisher.set("homes", { homes, offline: offline.length, someOffline: offline.slice(0, DEVICES_LISTED) });
  alarms.set("homes-offline", offline.length > 0 && `${sign} from ${someOf(offline, "home")}.`, offline);
}

/** In a market with bids, by the newest bulletins. One lost slot raises nothing. */
export function showBidders(role: GatewayRole, newest: Bulletin[], outlet: Outlet): void {
  const now = role.calendar.slotAt(role.clock());
  const latest = newest.slice(-UNANSWERED_SLOTS);
  const homes = withAgent(role, now, ...latest.map(({ slot }) => slot));
  const judged = latest.length === UNANSWERED_SLOTS ? homes : [];
  const offline = judged.filter(({ household }) => latest.every(({ bidders }) => !bidders.has(household)));
  showOffline(outlet, homes.length, addresses(offline), "No bid for two slots");

  const silences = latest.map(silentIn);
  const silent = addresses(judged.filter(({ household }) => silences.every((slot) => slot.has(household))));
  const cost =
    role.market.settings.split === "proportional"
      ? "Such a household pays plain retail, and its supplier takes over its bid."
      : "Such a household is charged as if it had strayed.";
  const text = `A bid but no shares, two slots running, from ${someOf(silent, "home")}. ${cost}`;
  outlet.alarms.set("homes-silent", silent.length > 0 && text, silent);
}

/** Under pro-rata a home sends nothing from slot to slot. The authority can tell by pads that it does not take. */
export function unansweredProbe(role: GatewayRole, outlet: Outlet): Probe {
  let waitingSinceMs = new Map<string, number>();
  let sweptMs = -Infinity;
  return {
    refresh() {
      const nowMs = role.clock();
      if (Math.abs(nowMs - sweptMs) < SWEEP_MS) return;
      sweptMs = nowMs;
      const waitedFor = role.endpoint.outbox.frames().map(({ to }) => to);
      waitingSinceMs = new Map(waitedFor.map((to) => [to, waitingSinceMs.get(to) ?? nowMs]));
      const homes = addresses(withAgent(role, role.calendar.slotAt(nowMs)));
      const patienceMs = UNANSWERED_SLOTS * role.calendar.slotMs;
      const offline = homes.filter((home) => nowMs - (waitingSinceMs.get(home) ?? nowMs) >= patienceMs);
      showOffline(outlet, homes.length, offline, "No answer for two slots");
    },
  };
}
