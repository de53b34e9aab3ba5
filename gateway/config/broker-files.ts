import { spawnSync } from "node:child_process";
import { userInfo } from "node:os";
import { resolve } from "node:path";
import { warn } from "../../shared/node/print.js";
import { MAX_PACKET_BYTES } from "../broker/packets.js";
import { topicRules } from "../broker/access.js";
import { listenAddress } from "./connect.js";
import { writeFile } from "./folder.js";
import { loginsText, type Logins } from "../broker/logins.js";
import type { Site } from "./site.js";

const HEADING = "# Written by `hushmeter init` and `hushmeter enrol`, which overwrite any change.";
const FOR_VERSION = "# For Mosquitto 2.x.";
const RELOAD_TIMEOUT_MS = 60_000;

/** The access list first: a login without its topics would have its frames dropped in silence. */
export function writeLogins({ folder, market }: Site, logins: Logins): void {
  const users = [...logins.keys()].map((user) => {
    const { read, write } = topicRules(market, user, logins);
    const topics = [...read.map((topic) => `topic read ${topic}`), ...write.map((topic) => `topic write ${topic}`)];
    return [`user ${user}`, ...topics].join("\n");
  });
  writeFile(folder.at("broker", "acl"), `${[`${HEADING}\n${FOR_VERSION}`, ...users].join("\n\n")}\n`);
  writeFile(folder.passwordFile, loginsText(logins));
}

export function writeMosquittoConfig({ folder, settings: { broker } }: Site): void {
  const { host, port } = listenAddress(broker);
  const path = (...segments: string[]): string => resolve(folder.at(...segments));
  const lines = [
    HEADING,
    FOR_VERSION,
    `listener ${port} ${host}`,
    broker.url.startsWith("ws") ? "protocol websockets" : [],
    broker.certFile ? [`certfile ${path(broker.certFile)}`, `keyfile ${path(broker.keyFile!)}`] : [],
    "allow_anonymous false",
    `password_file ${path("broker", "passwords")}`,
    `acl_file ${path("broker", "acl")}`,
    `max_packet_size ${MAX_PACKET_BYTES}`,
    "set_tcp_nodelay true",
    "# Senders keep each frame until its recipient has stored it, so the broker need keep nothing.",
    "persistence false",
    "# Started as root, Mosquitto becomes this user, who must be able to read the files above.",
    `user ${userInfo().username}`,
  ];
  writeFile(folder.at("broker", "mosquitto.conf"), `${lines.flat().join("\n")}\n`);
}

/** The embedded broker notices new logins by itself. */
export function reloadBroker({ folder, settings: { broker } }: Site): void {
  const remedy = `have the broker read ${folder.passwordFile} and ${folder.at("broker", "acl")} again`;
  if (!broker.reloadCommand) return broker.embedded ? undefined : warn(`logins have changed: ${remedy} (SIGHUP).`);
  const [program, ...rest] = broker.reloadCommand;
  const { error, status } = spawnSync(program!, rest, {
    cwd: folder.path,
    stdio: ["ignore", process.stderr, process.stderr],
    timeout: RELOAD_TIMEOUT_MS,
  });
  if (status !== 0) warn(`broker.reloadCommand failed (${error?.message ?? `status ${status}`}): ${remedy}.`);
}
