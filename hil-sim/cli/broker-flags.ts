import { InputError } from "../../shared/util/errors.js";
import { parseBrokerFlag } from "../../shared/market/bundles.js";
import { readCertificates } from "../../shared/node/certificates.js";
import { readText } from "../../shared/node/text-file.js";
import type { OutsideBroker } from "../core/transports.js";

export interface BrokerFlags {
  broker?: string;
  brokerUser?: string;
  brokerPasswordFile?: string;
  brokerCa?: string;
}

/** Undefined without `--broker`. */
export function outsideBroker(flags: BrokerFlags): OutsideBroker | undefined {
  const { broker: url, brokerUser: username, brokerPasswordFile, brokerCa } = flags;
  if (url === undefined) {
    if ((username ?? brokerPasswordFile ?? brokerCa) === undefined) return undefined;
    throw new InputError("A broker's login and CA go with --broker URL. Add that, or leave them out.");
  }
  parseBrokerFlag(url);
  if (brokerPasswordFile !== undefined && username === undefined) {
    throw new InputError("--broker-password-file goes with --broker-user NAME. Add that.");
  }
  if (brokerCa !== undefined && !/^(mqtts|wss):/.test(url)) {
    throw new InputError("--broker-ca is for TLS. Start the URL with mqtts://, or leave out --broker-ca.");
  }
  const password = brokerPasswordFile === undefined ? undefined : readText(brokerPasswordFile).replace(/\n$/, "");
  const ca = brokerCa === undefined ? undefined : readCertificates(brokerCa, "--broker-ca");
  return { url, ...(username !== undefined && { username, password }), ca };
}
