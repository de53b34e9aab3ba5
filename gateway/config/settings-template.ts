import { brokerPort, isLoopback } from "../../shared/node/hosts.js";
import { marketSettingsSchema, type MarketSettingsInput } from "../../shared/market/settings.js";
import { SETTINGS_VERSION } from "./settings.js";

export const CERT_FILE = "tls/broker.pem";
export const KEY_FILE = "tls/broker.key";

export interface Choices extends Pick<MarketSettingsInput, "matching" | "split" | "billed" | "opening"> {
  supplier?: string[];
  zone?: string[];
  timezone?: string;
  broker?: string;
  tls?: boolean;
}

/** A new market's settings file. JSON strings are YAML too, so a name stays text. */
export function settingsText(choices: Choices): string {
  const { supplier = ["My supplier"], zone = ["main"], timezone = "UTC", broker = "mqtt://127.0.0.1:1883" } = choices;
  const market = marketSettingsSchema.parse({});
  const { deadlines } = market;
  const sharesMeasured = choices.matching === "pro-rata";
  const fees = `importFee: 0, exportFee: 0${sharesMeasured ? ", localFee: 0" : ""}`;
  return `# Hushmeter's settings; docs/settings.md lists them all. Paths count from this file's folder.
# After a change, run \`hushmeter init\` to check it, and restart the gateway.
version: ${SETTINGS_VERSION}

# start, market and suppliers are fixed by the first enrolment or gateway run. Until then, \`init\` takes changes.
# Only the deadlines can change later, on every host alike.

# When the first slot begins. Without it, the first slot after \`init\`.
# start: 2027-01-01T00:00:00+01:00

market:
  slotMinutes: ${market.slotMinutes} # 5, 15, 30 or 60
  timeZone: ${JSON.stringify(timezone)}
  period: ${market.period} # a calendar month in that time zone, or a number of slots
  limitWh: ${market.limitWh} # the largest import, export or bid in one slot
${ruleLines(choices)}
  pads: ${market.pads} # or random
  minSlots: ${market.minSlots} # the fewest slots that a bill may cover
  minCrowd: ${market.minCrowd} # the fewest households that a published total may cover
  deadlines:
    sharesSeconds: ${deadlines.sharesSeconds} # after a slot, for the ${sharesMeasured ? "meters" : "homes"}
    serversSeconds: ${deadlines.serversSeconds} # after that, for the ${sharesMeasured ? "suppliers' sums" : "servers"}
    readingsSeconds: ${deadlines.readingsSeconds} # after a period, for late meters
    statementsSeconds: ${deadlines.statementsSeconds} # after the bills, for the homes' statements
    restartSeconds: ${deadlines.restartSeconds} # after a role starts, before it enforces any of these

# The first is the role supplier-1, the second supplier-2.
suppliers:
${supplier.map((name) => `  - ${JSON.stringify(name)}`).join("\n")}

# The grid operator's zones, with their fees per kWh. Fees are read as each billing period begins.
zones:
${zone.map((name) => `  ${JSON.stringify(name)}: { ${fees} }`).join("\n")}

# Per kWh, from one source. A slot without prices waits for them.
prices:
  fixed: { trading: 0.20, feedIn: 0.10, retail: 0.30 } # examples: put in your own
  # csv: { file: prices.csv }
  # download: { path: spot-prices, retail: spot+0.15, feedIn: spot-0.01 }
  # feed: { url: "https://prices.example/feed.jws", publicKeyFile: publisher.pub.pem }
  unusual: hold # a slot whose trading price is outside feed-in and retail waits; or warn, or accept

# The gateway backs itself up. Name a folder on another disk: a backup beside the stores is lost with them.
backups:
  folder: backups
  everyHours: 6
  keep: 8

broker:
  url: ${JSON.stringify(broker)} # where roles and devices reach it; this goes into every bundle
  embedded: true # false for Mosquitto 2.x or another broker
${choices.tls ? tlsLines(new URL(broker)) : TLS_EXAMPLE}
  # reloadCommand: [systemctl, reload, mosquitto] # run when logins change

# Meters that come in by a serial line.
# serialPorts:
#   - { path: /dev/ttyUSB0, baudRate: 115200, meter: meter-1 }

# The dashboard, /healthz and /metrics.
monitoring:
  host: 127.0.0.1
  port: 8480
  logLevel: info
`;
}

function ruleLines({ matching = "given", split, billed, opening }: Choices): string {
  const defaults = marketSettingsSchema.parse({ matching });
  const hasBids = matching !== "pro-rata";
  const lines = [
    `matching: ${matching} # given, auction or pro-rata; docs/terms.md says which suits whom`,
    (billed || !hasBids) &&
      `billed: ${billed ?? "all"} # all, or local: only the shared energy, beside each household's own retailer`,
    (split || hasBids) &&
      `split: ${split ?? defaults.split} # who pays for straying from bids: all, liable or proportional`,
    `opening: ${opening ?? (matching === "given" ? "exact" : "itemised")} # a supplier learns each bill exact, or itemised and rounded`,
    hasBids && `compare: ${defaults.compare} # how a supplier finds who strayed from a bid: open, mpc or fhipe`,
    hasBids && `servers: ${defaults.servers} # or dishonest-majority`,
  ];
  return lines.flatMap((line) => (line ? `  ${line}` : [])).join("\n");
}

const TLS_EXAMPLE = `  # listen: 0.0.0.0:8883 # without it, loopback only
  # caFile: tls/ca.pem
  # certFile: ${CERT_FILE}
  # keyFile: ${KEY_FILE}`;

function tlsLines(url: URL): string {
  const everywhere = url.hostname.startsWith("[") ? "[::]" : "0.0.0.0";
  return `  listen: "${isLoopback(url.hostname) ? url.hostname : everywhere}:${brokerPort(url)}"
  caFile: ${CERT_FILE}
  certFile: ${CERT_FILE}
  keyFile: ${KEY_FILE}`;
}
