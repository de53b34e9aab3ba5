// A running role takes operations on a Unix socket in its state folder, which only its owner can enter.
import { once } from "node:events";
import { chmodSync, closeSync, existsSync, openSync, rmSync } from "node:fs";
import { connect, createServer, type Socket } from "node:net";
import { resolve } from "node:path";
import { buffer } from "node:stream/consumers";
import { deserialize, serialize } from "node:v8";
import { newSecretKeys, type SecretKeys } from "../../shared/crypto/identity.js";
import { InputError } from "../../shared/util/errors.js";
import type { Address } from "../../shared/market/address.js";
import { createRole } from "../roles/create-role.js";
import type { GatewayRole } from "../runtime/role.js";
import type { Store } from "../runtime/store.js";
import { roleKeys } from "../config/keys.js";
import {
  operations,
  perform,
  READING,
  type Answer,
  type Arguments,
  type HostedRole,
  type Operation,
} from "./operations.js";
import { isReadOnly, withCopyOf } from "./read-only.js";
import { RoleState } from "./role-state.js";
import type { Site } from "../config/site.js";

const CONTROL_VERSION = 1;
const SOCKET = "control.sock";
const MAX_SOCKET_PATH_BYTES = 100;

type Reply = { answer: unknown } | { problem: string };

/** Resolves with the function that stops listening. The caller must hold the folder's lock. */
export async function serveControl(stateFolder: string, hosted: HostedRole): Promise<() => void> {
  const address = socketAddress(stateFolder);
  rmSync(address.path, { force: true });
  const sockets = new Set<Socket>();
  const server = createServer({ allowHalfOpen: true }, (socket) => {
    const chunks: Buffer[] = [];
    sockets.add(socket.on("close", () => sockets.delete(socket)).on("error", () => {}));
    socket.on("data", (chunk) => chunks.push(chunk));
    socket.on("end", () => socket.end(serialize(reply(hosted, Buffer.concat(chunks)))));
  });
  await once(server.listen(address.path), "listening");
  chmodSync(address.path, 0o600);
  return () => {
    server.close();
    for (const socket of sockets) socket.destroy();
    address.release();
  };
}

function reply(hosted: HostedRole, request: Buffer): Reply {
  try {
    const [version, name, parameters] = deserialize(request) as [number, Operation, unknown[]];
    if (version === CONTROL_VERSION && Object.hasOwn(operations, name))
      return { answer: perform(hosted, name, parameters) };
    return { problem: "The running gateway is of another release. Restart it." };
  } catch (error) {
    const { message } = error as Error;
    return { problem: error instanceof InputError ? message : `The gateway failed (${message}). Check its disk.` };
  }
}

/** Has the running role do the operation. If it does not run, does it here; its frames go out once it runs. */
export async function ask<Name extends Operation>(
  site: Site,
  role: Address,
  name: Name,
  ...parameters: Arguments<Name>
): Promise<Answer<Name>> {
  const socket = await dial(site.folder.stateFolder(role));
  if (!socket) return performHere(site, role, name, parameters) as Answer<Name>;
  let received: Reply;
  try {
    received = deserialize(await buffer(socket.end(serialize([CONTROL_VERSION, name, parameters])))) as Reply;
  } catch {
    throw new InputError(`${role} stopped before it answered. Run the command again: it finds out what was done.`);
  }
  if ("problem" in received) throw new InputError(received.problem);
  return received.answer as Answer<Name>;
}

async function dial(stateFolder: string): Promise<Socket | undefined> {
  if (!existsSync(resolve(stateFolder, SOCKET))) return undefined;
  const address = socketAddress(stateFolder);
  const socket = connect(address.path);
  try {
    await once(socket, "connect");
    return socket;
  } catch {
    // Left by a crash. Were the role running after all, its lock would stop us.
    return undefined;
  } finally {
    address.release();
  }
}

function performHere(site: Site, self: Address, name: Operation, parameters: unknown[]): unknown {
  const performOn = (store: Store, secrets: SecretKeys): unknown =>
    perform({ role: () => idleRole(site, self, secrets, store), stores: new Map([[self, store]]) }, name, parameters);
  const file = site.folder.storeFile(self);
  if (READING.includes(name) && isReadOnly(file)) return withCopyOf(file, (copy) => performOn(copy, newSecretKeys()));

  const secrets = roleKeys(site, self);
  const state = new RoleState(site.folder, self);
  try {
    return performOn(state.store, secrets);
  } finally {
    state.close();
  }
}

/** A role that gets no frame and no tick, and so does only what it is asked. */
export function idleRole({ market }: Site, self: Address, secrets: SecretKeys, store: Store): GatewayRole {
  return createRole({
    market,
    self,
    secrets,
    store,
    link: { send: () => {}, listen: () => {} },
    clock: Date.now,
    prices: () => undefined,
    fees: () => new Map(),
    comparer: { compare: () => Promise.reject(new Error("the supplier is idle")), close: async () => {} },
  });
}

/** The system cuts a socket's path short without a word, so a long one goes through the open folder. */
function socketAddress(folder: string): { path: string; release(): void } {
  const path = resolve(folder, SOCKET);
  if (Buffer.byteLength(path) <= MAX_SOCKET_PATH_BYTES) return { path, release: () => {} };
  if (process.platform !== "linux") throw new InputError(`${path} is too long for a socket. Move the market's folder.`);
  const descriptor = openSync(folder, "r");
  return { path: `/proc/self/fd/${descriptor}/${SOCKET}`, release: () => closeSync(descriptor) };
}
