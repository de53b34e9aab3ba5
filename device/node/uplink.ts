import { InputError } from "../../shared/util/errors.js";
import { meterAddress } from "../../shared/market/address.js";
import type { Link } from "../../shared/links/link.js";
import { openSerialLink } from "../../shared/links/serial/port-link.js";
import { type MeterBundle } from "../../shared/market/bundles.js";
import { prepareBroker, stateReporter } from "../runtime/broker.js";
import type { Log } from "../runtime/log.js";
import type { MeterFiles, RunOptions } from "./options.js";
import { baudRate } from "../../shared/node/flags.js";

export interface Uplink extends Link {
  close(): Promise<void>;
}

/** Checks the flags and loads what is needed. The function that it gives connects, and retries for ever. */
export async function prepareUplink(
  options: RunOptions & MeterFiles,
  bundle: MeterBundle,
  log: Log,
): Promise<() => Uplink> {
  const self = meterAddress(bundle.household);
  if (options.uplink !== undefined) {
    const line = { path: options.uplink, baudRate: baudRate("--uplink-baud", options.uplinkBaud), announce: self };
    const report = stateReporter(`uplink ${line.path}`, log);
    return () => openSerialLink(line, { up: report, down: report });
  }

  if (!options.broker && !bundle.broker)
    throw new InputError(`${options.bundle} names no broker. Add --broker URL, or --uplink PORT for a serial line.`);
  const connect = await prepareBroker(options, bundle.market, bundle.broker, log);
  return () => {
    const connection = connect();
    return { ...connection.link(self), close: () => connection.close() };
  };
}
