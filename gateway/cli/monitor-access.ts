import { existsSync } from "node:fs";
import type { IClientOptions } from "mqtt";
import { InputError } from "../../shared/util/errors.js";
import { isBrokerUrl } from "../../shared/market/bundles.js";
import { readCertificates } from "../../shared/node/certificates.js";
import { readText } from "../../shared/node/text-file.js";
import { MONITOR } from "../broker/access.js";
import { monitorLogin } from "../config/connect.js";
import { Folder } from "../config/folder.js";

export interface AccessFlags {
  dir?: string;
  broker?: string;
  market?: string;
  username?: string;
  passwordFile?: string;
  ca?: string;
}

/** The broker, the market and the login that `hushmeter monitor` reads with. */
export function readerAccess(flags: AccessFlags): { url: string; market?: string; client: IClientOptions } {
  const { dir, broker, market, username, passwordFile, ca } = flags;
  const byFlags = [market, username, passwordFile, ca].some((flag) => flag !== undefined);
  if (dir !== undefined || (!byFlags && existsSync(new Folder(".").settingsFile))) {
    const login = monitorLogin(dir ?? ".", broker);
    return { ...login, market: login.market.id };
  }
  if (broker === undefined) throw new InputError("Give --broker URL, or a market's folder with --dir.");
  if (!isBrokerUrl(broker)) {
    throw new InputError("--broker takes an address such as mqtt://127.0.0.1:1883 or mqtts://broker.example.org.");
  }
  if (market !== undefined && !/^[0-9a-f]{16}$/.test(market)) {
    throw new InputError("--market takes the market's id: the 16 hex digits of `id` in its market.json.");
  }
  const password = passwordFile && readText(passwordFile).trim();
  return {
    url: broker,
    market,
    client: { username: username ?? (password && MONITOR), password, ca: ca && readCertificates(ca, "--ca") },
  };
}
