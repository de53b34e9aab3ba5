import { once } from "node:events";
import { createServer, type AddressInfo, type Server, type Socket } from "node:net";
import { createServer as createTlsServer } from "node:tls";
import { Aedes, type AedesOptions, type Client } from "aedes";
import { InputError } from "../../shared/util/errors.js";
import { gatherWrites } from "../../shared/links/mqtt.js";
import { neverWaitFor } from "./backlog.js";
import { MAX_PACKET_BYTES, packetSizeWatcher } from "./packets.js";
import { replayNewestRetained } from "./retained.js";

const MAX_LOGIN_PACKET_BYTES = 8192;
const LOGIN_MS = 10_000;
/**
 * No limit but each connection's own, of one chunk at a time. Past a limit Aedes queues packets in an array that it
 * shifts, which is quadratic, and at its own 100 a role gets a few frames at a time and syncs its disk for each few.
 */
const PACKETS_AT_ONCE = 0;
const LOOPBACK = "127.0.0.1";

/** What one login may do, for as long as it is valid. */
export interface Permit {
  valid(): boolean;
  mayPublish(topic: string): boolean;
  maySubscribe(filter: string): boolean;
}

export type BrokerRefusal = "login" | "topic" | "oversized";

export interface BrokerOptions {
  /** Loopback and a free port by default. */
  host?: string;
  port?: number;
  /** As PEM text. */
  tls?: { cert: string; key: string };
  /** Undefined refuses the login. Without this function anyone may do anything, which is for a simulation only. */
  admit?(username: string, password: Uint8Array): Permit | undefined;
  /** `username` is given once it is proven. */
  onRefusal?(reason: BrokerRefusal, username?: string): void;
}

export interface Broker {
  /** For clients in this process: on loopback, without TLS. */
  url: string;
  /** Disconnects the clients whose permit is no longer valid. */
  review(): void;
  /** Cuts every connection and forgets all, as a crash would. */
  close(): Promise<void>;
  /** Closes the broker if it runs, and starts it again at the same addresses. */
  restart(): Promise<void>;
}

/** An MQTT broker in this process. */
export async function startBroker(options: BrokerOptions = {}): Promise<Broker> {
  const broker = new EmbeddedBroker(options);
  await broker.restart();
  return broker;
}

/** Refuses nothing. Aedes writes the packet in an immediate that it queues right after this one. */
const authorizeForward: AedesOptions["authorizeForward"] = (client, packet) => {
  setImmediate(gatherWrites, client.conn);
  return packet;
};

type Listener = Required<Pick<BrokerOptions, "host" | "port">> & Pick<BrokerOptions, "tls">;

class EmbeddedBroker implements Broker {
  private readonly listeners: Listener[];
  private readonly sockets = new Set<Socket>();
  private readonly sessions = new WeakMap<Client, Permit & { username: string }>();
  private readonly clients = new Set<Client>();
  private servers: Server[] = [];
  private aedes: Aedes | undefined;

  constructor(private readonly options: BrokerOptions) {
    const { host = LOOPBACK, port = 0, tls } = options;
    this.listeners = [{ host, port, tls }];
    if (tls || host !== LOOPBACK) this.listeners.push({ host: LOOPBACK, port: 0 });
  }

  get url(): string {
    return `mqtt://${LOOPBACK}:${this.listeners.at(-1)!.port}`;
  }

  review(): void {
    for (const client of this.clients) if (this.sessions.get(client)?.valid() === false) client.close();
  }

  async close(): Promise<void> {
    const { aedes, servers } = this;
    [this.aedes, this.servers] = [undefined, []];
    const closed = servers.map((server) => new Promise((resolve) => server.close(resolve)));
    for (const socket of this.sockets) socket.destroy();
    if (aedes) await new Promise<void>((resolve) => aedes.close(resolve));
    await Promise.all(closed);
  }

  async restart(): Promise<void> {
    await this.close();
    this.aedes = await Aedes.createBroker({
      connectTimeout: LOGIN_MS,
      concurrency: PACKETS_AT_ONCE,
      authorizeForward,
      ...(this.options.admit && this.guards()),
    });
    replayNewestRetained(this.aedes);
    for (const listener of this.listeners) {
      try {
        await this.listen(listener, this.aedes);
      } catch (error) {
        await this.close();
        const { code, message } = error as NodeJS.ErrnoException;
        const remedy = code === "EADDRINUSE" ? "Stop what listens there, or choose another port" : "Check its settings";
        throw new InputError(`The broker cannot listen on ${listener.host}:${listener.port} (${message}). ${remedy}.`);
      }
    }
  }

  private async listen(listener: Listener, aedes: Aedes): Promise<void> {
    const accept = (socket: Socket): void => this.accept(socket, aedes);
    const server = listener.tls
      ? createTlsServer({ ...listener.tls, noDelay: true, handshakeTimeout: LOGIN_MS }, accept)
      : createServer({ noDelay: true }, accept);
    server.on("tlsClientError", (_, socket: Socket) => socket.destroy());
    server.on("connection", (socket: Socket) => {
      this.sockets.add(socket.once("close", () => this.sockets.delete(socket)));
    });
    await once(server.listen(listener.port, listener.host), "listening");
    listener.port = (server.address() as AddressInfo).port;
    this.servers.push(server);
  }

  private accept(socket: Socket, aedes: Aedes): void {
    const client = aedes.handle(socket);
    neverWaitFor(client, socket);
    this.clients.add(client);
    socket.once("close", () => this.clients.delete(client));
    const fits = packetSizeWatcher(MAX_LOGIN_PACKET_BYTES, MAX_PACKET_BYTES);
    // Aedes pulls from the socket, so this sees each chunk just before it does, and does not make the socket flow.
    socket.on("data", (chunk: Buffer) => {
      if (socket.destroyed || fits(chunk)) return;
      this.options.onRefusal?.("oversized", this.sessions.get(client)?.username);
      socket.destroy();
    });
  }

  private guards(): AedesOptions {
    const { admit, onRefusal } = this.options;
    const allows = (client: Client | null, check: (permit: Permit) => boolean): boolean => {
      const session = client ? this.sessions.get(client) : undefined;
      if (session?.valid() && check(session)) return true;
      onRefusal?.("topic", session?.username);
      return false;
    };
    return {
      authenticate: (client, username, password, done) => {
        const permit = username && password ? admit!(username, password) : undefined;
        if (permit) {
          this.sessions.set(client, { ...permit, username: username! });
          // Or one login could end another's connection by taking its client id.
          client.id = `${username}:${client.id}`;
        } else onRefusal?.("login");
        done(null, permit !== undefined);
      },
      authorizePublish: (client, { topic }, done) =>
        done(allows(client, (permit) => permit.mayPublish(topic)) ? null : new Error("not this client's topic")),
      authorizeSubscribe: (client, subscription, done) =>
        done(null, allows(client, (permit) => permit.maySubscribe(subscription.topic)) ? subscription : null),
    };
  }
}
