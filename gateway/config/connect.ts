import type { IClientOptions } from "mqtt";
import { InputError } from "../../shared/util/errors.js";
import type { MarketInfo } from "../../shared/market/info.js";
import { readCertificates } from "../../shared/node/certificates.js";
import { brokerPort, isLoopback } from "../../shared/node/hosts.js";
import { MONITOR } from "../broker/access.js";
import { readSecrets } from "./keys.js";
import { brokerUrlSchema, type Settings } from "./settings.js";
import { openSite, type Site } from "./site.js";

export function brokerUrl({ settings }: Site, flag?: string): string {
  const result = brokerUrlSchema.safeParse(flag ?? settings.broker.url);
  if (!result.success) throw new InputError(`--broker: ${result.error.issues[0]!.message}.`);
  return result.data;
}

/** The certificate that must have signed the broker's. Without one, the system's are trusted. */
export function brokerCa({ folder, settings: { broker } }: Site): string | undefined {
  return broker.caFile ? readCertificates(folder.at(broker.caFile), "broker.caFile") : undefined;
}

export const loginOf = (site: Site, party: string): IClientOptions => ({
  username: party,
  password: readSecrets(site.folder, party).password,
  ca: brokerCa(site),
});

/** Whose login reads the status topics: the monitor's if it is here, since any role's may too. */
export const readerAmong = ({ folder }: Site, parties: string[]): string =>
  folder.parties("secrets").includes(MONITOR) ? MONITOR : (parties[0] ?? MONITOR);

export function monitorLogin(
  folder: string,
  url?: string,
): { market: MarketInfo; url: string; client: IClientOptions } {
  const site = openSite(folder);
  const reader = readerAmong(site, site.folder.parties("secrets"));
  return { market: site.market, url: brokerUrl(site, url), client: loginOf(site, reader) };
}

export function listenAddress(broker: Settings["broker"]): { host: string; port: number } {
  return broker.listen ?? { host: "127.0.0.1", port: brokerPort(new URL(broker.url)) };
}

export function brokerWarnings(broker: Settings["broker"], url = broker.url): string[] {
  const { protocol, hostname } = new URL(url);
  const listensOutside = !isLoopback(listenAddress(broker).host);
  const warnings: string[] = [];
  if (["mqtt:", "ws:"].includes(protocol) && (listensOutside || !isLoopback(hostname)))
    warnings.push(
      "the broker is reached without TLS: frames stay sealed, but its passwords cross the network in clear.",
    );
  if (broker.embedded && url === broker.url && !isLoopback(hostname) && !listensOutside)
    warnings.push(`broker.url names ${hostname}, but the broker listens on loopback only. Set broker.listen.`);
  return warnings;
}
