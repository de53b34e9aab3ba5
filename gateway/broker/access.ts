// Who may use which topic. The embedded broker and Mosquitto's access list both go by `topicRules`.
import { AUTHORITY, EVERYONE, homeAddress, isAddress, MARKET, meterAddress } from "../../shared/market/address.js";
import { numberOf, roleOf, SERVERS, supplierAddress, type Address } from "../../shared/market/address.js";
import { frameTopic } from "../../shared/links/mqtt.js";
import type { MarketInfo } from "../../shared/market/info.js";
import { statusTopic } from "../../shared/links/mqtt.js";
import { comparisonTopics } from "../roles/supplier/fhipe/work-channel.js";
import { type Logins } from "./logins.js";

export const BRIDGE = "bridge";
export const MONITOR = "monitor";

/** Topic filters. */
export interface TopicRules {
  read: string[];
  write: string[];
}

/** A device logs in as its address. Its replacement adds a number, as in `meter-17.2`, so both work for a while. */
export function deviceOf(user: string): Address | undefined {
  const address = user.replace(/\.\d+$/, "");
  return isAddress(address) && ["meter", "home"].includes(roleOf(address)) ? address : undefined;
}

/** The supplier that a login such as `worker-2` compares ciphertexts for. */
export const supplierOfWorker = (user: string): Address | undefined =>
  /^worker-[1-9]\d{0,2}$/.test(user) ? supplierAddress(numberOf(user)) : undefined;

export function topicRules(market: MarketInfo, user: string, logins: Logins): TopicRules {
  const frames = (to: string, from: string): string => frameTopic(market.id, to, from);
  const reporting = { read: [statusTopic(market.id, "#")], write: [statusTopic(market.id, `${user}/#`)] };
  if (user === MONITOR) return { ...reporting, write: [] };
  if (Object.hasOwn(market.keys, user)) {
    const { tasks, results } = comparisonTopics(market.id, user);
    const comparing = roleOf(user) === "supplier" ? [{ read: [results], write: [tasks] }] : [];
    return joined([reporting, { read: [frames(user, "+")], write: [frames("+", user)] }, ...comparing]);
  }
  if (supplierOfWorker(user)) {
    const { tasks, results } = comparisonTopics(market.id, supplierOfWorker(user)!);
    return { read: [tasks], write: [results] };
  }
  if (user === BRIDGE) {
    const meters = [...logins.keys()].filter((other) => roleOf(other) === "meter");
    return joined([reporting, ...meters.map((meter) => topicRules(market, meter, logins))]);
  }
  const device = deviceOf(user);
  if (!device) return { read: [], write: [] };

  const isMeter = roleOf(device) === "meter";
  const servers = SERVERS.filter((server) => server in market.keys);
  const own = isMeter ? [homeAddress(numberOf(device))] : [meterAddress(numberOf(device)), MARKET, ...servers];
  const recipients = [...own, AUTHORITY, ...market.suppliers.map((_, index) => supplierAddress(index + 1))];
  return {
    read: (isMeter ? [device] : [device, EVERYONE]).map((to) => frames(to, "+")),
    write: recipients.map((to) => frames(to, device)),
  };
}

const joined = (ruleSets: TopicRules[]): TopicRules => ({
  read: ruleSets.flatMap((rules) => rules.read),
  write: ruleSets.flatMap((rules) => rules.write),
});
