import { once } from "node:events";
import type { AddressInfo, Socket } from "node:net";
import { connect, createServer, type Server, type TLSSocket } from "node:tls";
import { toHex } from "../../../../../shared/util/bytes.js";
import type { SecretKeys } from "../../../../../shared/crypto/identity.js";
import { nodePrimitives } from "../../../../../shared/crypto/node-primitives.js";
import { digest } from "../../../../../shared/crypto/symmetric.js";
import { InputError } from "../../../../../shared/util/errors.js";
import type { MarketInfo } from "../../../../../shared/market/info.js";
import { Abort, peersOf } from "../../engine/engine.js";
import { free } from "../buffers.js";
import { serverName, tossSeed } from "../rounds.js";
import { LinkLost, type Mesh, meshOver } from "./mesh.js";

export interface LinkAddress {
  host: string;
  port: number;
}

export interface LinkOptions {
  /** This server, 0 to 2. */
  index: number;
  keys: SecretKeys;
  market: Pick<MarketInfo, "id" | "keys">;
  /** Where later servers reach this one: a free port on loopback by default. The last server does not listen. */
  listen?: LinkAddress;
  /** Where the servers listen, by index. Each dials those before it, so the rest may be left out. */
  peers: readonly (LinkAddress | undefined)[];
}

/** The one suite allowed proves the pair's key on both sides, has forward secrecy and knows no certificates. */
const TLS = { ciphers: "ECDHE-PSK-CHACHA20-POLY1305", minVersion: "TLSv1.2", maxVersion: "TLSv1.2" } as const;
const HANDSHAKE_MS = 10_000;
const REDIAL_MS = 250;
const CONNECT_MS = 15_000;
const MAX_CONNECTIONS = 64;

/** Only these two servers can compute it, each from its own secret key and the other's public one. */
function pairKey({ index, keys, market }: LinkOptions, peer: number): Buffer {
  const publicKeys = market.keys[serverName(peer)];
  const shared = publicKeys && nodePrimitives.agree(keys.seal, publicKeys.seal);
  if (!shared) throw new InputError(`the market's settings hold no valid public key of ${serverName(peer)}`);
  return Buffer.from(digest("hushmeter/1/spdz link", market.id, [index, peer].sort().join(), shared));
}

/** One server's direct, mutually authenticated and encrypted links to the other two. */
export class Links {
  sentBytes = 0;
  private readonly pairKeys: Map<number, Buffer>;
  /** Authenticated, and in no mesh yet. */
  private readonly ready = new Map<number, TLSSocket>();
  private readonly dialling = new Set<number>();
  private readonly sockets = new Set<Socket>();
  private server?: Server;
  private mesh?: Mesh;
  private closed = false;
  private wake = (): void => {};

  constructor(private readonly options: LinkOptions) {
    this.pairKeys = new Map(peersOf(options.index).map((peer) => [peer, pairKey(options, peer)]));
    for (let peer = 0; peer < options.index; peer++) {
      if (!options.peers[peer])
        throw new InputError(
          `${serverName(options.index)} needs the address of ${serverName(peer)} for its direct link`,
        );
    }
  }

  /** The address that this server took, if any peer dials it. */
  async listen(): Promise<LinkAddress | undefined> {
    const { index, listen: { host, port } = { host: "127.0.0.1", port: 0 } } = this.options;
    const callers = peersOf(index).filter((peer) => peer > index);
    if (callers.length === 0) return undefined;

    const claimed = new WeakMap<TLSSocket, number>();
    const pskCallback = (socket: TLSSocket, identity: string): Buffer | null => {
      const peer = callers.find((caller) => serverName(caller) === identity);
      if (peer === undefined) return null;
      claimed.set(socket, peer);
      return this.pairKeys.get(peer)!;
    };
    const server = createServer({ ...TLS, pskCallback, handshakeTimeout: HANDSHAKE_MS }, (socket) => {
      const peer = claimed.get(socket);
      if (peer === undefined) return void socket.destroy();
      this.mesh?.close(new LinkLost(`${serverName(peer)} has started over`));
      this.adopt(peer, this.track(socket));
    });
    server.maxConnections = MAX_CONNECTIONS;
    server.on("connection", (socket: Socket) => this.track(socket));
    server.on("tlsClientError", (_, socket) => socket.destroy());
    try {
      await once(server.listen(port, host), "listening");
    } catch (error) {
      const cause = (error as NodeJS.ErrnoException).code;
      throw new InputError(`${serverName(index)} cannot listen on ${host}:${port} (${cause}): choose another address`);
    }
    this.server = server;
    return { host, port: (server.address() as AddressInfo).port };
  }

  /** A new mesh, once both links are up. Rejects with `Abort` if that takes long. */
  async connect(): Promise<Mesh> {
    const { index } = this.options;
    const deadline = performance.now() + CONNECT_MS;
    for (;;) {
      if (this.closed) throw new Abort("the server is stopping");
      const lacking = peersOf(index).filter((peer) => !this.ready.has(peer));
      if (lacking.length === 0) break;
      if (performance.now() > deadline) throw new Abort(`no direct link to ${lacking.map(serverName).join(" or ")}`);
      for (const peer of lacking) if (peer < index && !this.dialling.has(peer)) this.dial(peer);
      await new Promise<void>((resolve) => {
        this.wake = resolve;
        setTimeout(resolve, REDIAL_MS);
      });
    }
    const mesh = meshOver(index, "links", new Map(this.ready), (bytes) => (this.sentBytes += bytes));
    this.mesh = mesh;
    // Listeners run in order, so the mesh has copied each chunk by then.
    for (const socket of this.ready.values()) socket.on("data", free);
    this.ready.clear();
    try {
      return { ...mesh, session: toHex(await tossSeed(mesh)) };
    } catch (error) {
      mesh.close(error);
      throw error;
    }
  }

  async close(): Promise<void> {
    this.closed = true;
    this.mesh?.close(new Abort("the server is stopping"));
    for (const socket of this.sockets) socket.destroy();
    this.wake();
    if (this.server) await once(this.server.close(), "close");
  }

  private dial(peer: number): void {
    const socket = connect({
      ...TLS,
      ...this.options.peers[peer]!,
      pskCallback: () => ({ psk: this.pairKeys.get(peer)!, identity: serverName(this.options.index) }),
      checkServerIdentity: () => undefined,
    });
    this.dialling.add(peer);
    this.track(socket).setTimeout(HANDSHAKE_MS, () => socket.destroy());
    socket.once("close", () => this.dialling.delete(peer));
    socket.once("secureConnect", () => this.adopt(peer, socket.setTimeout(0)));
  }

  private track<Kind extends Socket>(socket: Kind): Kind {
    this.sockets.add(socket);
    return socket.on("error", () => socket.destroy()).once("close", () => this.sockets.delete(socket));
  }

  private adopt(peer: number, socket: TLSSocket): void {
    this.ready.get(peer)?.destroy();
    this.ready.set(peer, socket.setNoDelay());
    socket.once("close", () => this.ready.get(peer) === socket && this.ready.delete(peer));
    this.wake();
  }
}
