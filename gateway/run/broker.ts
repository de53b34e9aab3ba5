import { existsSync } from "node:fs";
import type { Logger } from "pino";
import { InputError } from "../../shared/util/errors.js";
import { readText } from "../../shared/node/text-file.js";
import type { BrokerOptions } from "../broker/broker.js";
import { listenAddress } from "../config/connect.js";
import { Authenticator } from "../broker/authenticator.js";
import type { Site } from "../config/site.js";
import type { Lifetime } from "../../shared/node/lifetime.js";

/** Starts the embedded broker, and gives its URL for this process. */
export async function hostBroker(
  { folder, market, settings }: Site,
  lifetime: Lifetime,
  log: Logger,
  onRefusal: BrokerOptions["onRefusal"],
): Promise<string> {
  const { url, certFile, keyFile } = settings.broker;
  if (url.startsWith("mqtts:") && !certFile) {
    throw new InputError(`${folder.settingsFile}: broker.certFile: missing, and an embedded mqtts:// broker needs it.`);
  }
  if (!existsSync(folder.passwordFile))
    throw new InputError(`${folder.passwordFile} is missing. Run \`hushmeter init\`.`);
  const authenticator = new Authenticator(market, folder.passwordFile);
  const reload = (): void => {
    try {
      authenticator.reload();
    } catch (err) {
      log.error({ err }, "the broker keeps its earlier logins");
    }
  };

  const address = listenAddress(settings.broker);
  const { startBroker } = await import("../broker/broker.js");
  const broker = await startBroker({
    ...address,
    tls: certFile ? { cert: readText(folder.at(certFile)), key: readText(folder.at(keyFile!)) } : undefined,
    admit(user, password) {
      reload();
      return authenticator.admit(user, password);
    },
    onRefusal,
  });
  lifetime.own(broker);
  lifetime.onTick(() => {
    reload();
    broker.review();
  });
  log.info({ ...address, tls: certFile !== undefined }, "broker listening");
  return broker.url;
}
