import { InputError } from "../../../../shared/util/errors.js";
import { isBrokerUrl, type HomeBundle } from "../../../../shared/market/bundles.js";
import { readCertificates } from "../../../../shared/node/certificates.js";
import type { BidSource } from "../bids/source.js";
import type { HomeOptions } from "../options.js";
import { isSameBroker } from "./not-the-market.js";

export const WHY_NOT_THE_MARKETS =
  "is the market's broker, whose operator could read your bids and readings there. Give a broker of your own.";

export interface OwnBrokerSettings {
  /** Without its login. */
  url: URL;
  login: { username?: string; password?: string; ca?: string };
  marketUrls: URL[];
  bidsTopic?: string;
  homeAssistant?: { prefix: string; currency: string };
}

/** Undefined if the household uses no broker of its own. */
export function ownBrokerSettings(
  options: HomeOptions,
  bundle: HomeBundle,
  { noun, topic: bidsTopic }: BidSource,
): OwnBrokerSettings | undefined {
  const { homeBroker, homeAssistant, currency } = options;
  const isUsed = bidsTopic !== undefined || homeAssistant !== undefined;
  if (homeBroker === undefined && !isUsed && options.homeBrokerCa === undefined) return undefined;
  if (homeBroker === undefined) throw new InputError("Name the household's own MQTT broker with --home-broker URL.");
  // Under the auction it also gets the results.
  if (!isUsed && noun === "bid")
    throw new InputError("Say what --home-broker is for: --bids-topic, --home-assistant or both.");
  if (!isBrokerUrl(homeBroker))
    throw new InputError("--home-broker must be a URL such as mqtt://homeassistant.local:1883.");

  const given = new URL(homeBroker);
  const url = new URL(given);
  url.username = url.password = "";
  const marketUrls = [options.broker, bundle.broker?.url].flatMap((text) => (text ? [new URL(text)] : []));
  if (marketUrls.some((market) => isSameBroker(url, market)))
    throw new InputError(`--home-broker ${url.host} ${WHY_NOT_THE_MARKETS}`);
  if (homeAssistant !== undefined && !currency)
    throw new InputError("Home Assistant needs the currency of the market's prices. Add it, as in --currency EUR.");
  return {
    url,
    marketUrls,
    login: {
      ...loginOf(given),
      ca: options.homeBrokerCa && readCertificates(options.homeBrokerCa, "--home-broker-ca"),
    },
    bidsTopic: bidsTopic === undefined ? undefined : topic(`--${noun}s-topic`, bidsTopic),
    homeAssistant:
      homeAssistant === undefined
        ? undefined
        : {
            prefix: homeAssistant === true ? "homeassistant" : topic("--home-assistant", homeAssistant),
            currency: currency!,
          },
  };
}

function loginOf(url: URL): { username?: string; password?: string } {
  try {
    const [username, password] = [url.username, url.password].map((text) => decodeURIComponent(text) || undefined);
    return { username, password: username && (password ?? process.env.HUSHMETER_HOME_BROKER_PASSWORD) };
  } catch {
    throw new InputError("The login in --home-broker has a stray %. Write it as %25.");
  }
}

function topic(flag: string, text: string): string {
  if (/^[^+#$\p{Cc}][^+#\p{Cc}]{0,199}$/u.test(text)) return text;
  throw new InputError(`${flag} takes an MQTT topic of up to 200 characters, without + or # and not starting with $.`);
}
