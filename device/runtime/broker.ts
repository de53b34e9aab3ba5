import type { MqttConnection } from "../../shared/links/mqtt.js";
import { parseBrokerFlag, type Broker } from "../../shared/market/bundles.js";
import type { Log } from "./log.js";

/** Checks the bundle's broker, or the one in `--broker`. The function that it gives connects, and retries for ever. */
export async function prepareBroker(
  options: { broker?: string },
  market: string,
  broker: Broker | undefined,
  log: Log,
): Promise<() => MqttConnection> {
  const { url, ...login } = { ...broker, url: parseBrokerFlag(options.broker ?? broker?.url) };
  const mqtt = await import("../../shared/links/mqtt.js");
  // Without the rest of the URL, which may hold a password.
  const { protocol, host } = new URL(url);
  const onState = stateReporter(`broker ${protocol}//${host}`, log);
  // The write cache is 65,536 small buffers.
  return () => new mqtt.MqttConnection(url, market, { client: { ...login, writeCache: false }, onState });
}

/** Logs a link's state whenever it changes. */
export function stateReporter(name: string, log: Log): (problem?: string) => void {
  let last: string | undefined;
  return (problem) => {
    const line = `${name}: ${problem === undefined ? "connected" : `${problem}; trying again`}`;
    if (line !== last) log.info(line);
    last = line;
  };
}
