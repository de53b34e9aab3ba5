import { startBroker } from "../../gateway/broker/broker.js";
import { getOrCreate } from "../../shared/util/collections.js";
import { InputError } from "../../shared/util/errors.js";
import { EVERYONE, isDevice, numberOf, roleOf, type Address } from "../../shared/market/address.js";
import type { Link, LinkListener } from "../../shared/links/link.js";
import { MqttConnection, type MqttOptions } from "../../shared/links/mqtt.js";

/** Carries a simulated market's frames. */
export interface Transport {
  link(address: Address): Link;
  /** Resolves once every link that listens can be reached. */
  ready(): Promise<void>;
  close(): Promise<void>;
  /** Another client of the same broker, where there is one. The caller closes it. */
  mqtt?: { url: string; connect(options: MqttOptions): MqttConnection };
  /** Only where the simulator runs the broker itself. */
  broker?: { stop(): Promise<void>; start(): Promise<void> };
  /** Whether it may drop frames without a word. */
  lossy?: boolean;
}

/** A broker that someone else runs. All parties share the one login. */
export interface OutsideBroker {
  url: string;
  username?: string;
  password?: string;
  /** As PEM text. */
  ca?: string;
}

export type TransportChoice = "mqtt" | "memory" | OutsideBroker;

export const hearsPublications = (address: Address): boolean => roleOf(address) === "home";

const HOUSEHOLDS_PER_CONNECTION = 250;

export async function openTransport(market: string, choice: TransportChoice = "mqtt"): Promise<Transport> {
  if (choice === "memory") return memoryTransport();
  return choice === "mqtt" ? mqttTransport(market) : outsideTransport(market, choice);
}

/** A real client for each gateway role. Households share clients, to spare file descriptors. */
class Clients {
  private readonly connections = new Map<string, MqttConnection>();

  constructor(
    private readonly url: string,
    private readonly market: string,
    private readonly options?: MqttOptions,
  ) {}

  link(address: Address): Link {
    const name = isDevice(address) ? `street-${Math.floor(numberOf(address) / HOUSEHOLDS_PER_CONNECTION)}` : address;
    const connection = getOrCreate(this.connections, name, () => {
      return new MqttConnection(this.url, this.market, this.options);
    });
    return connection.link(address, { publications: hearsPublications(address) });
  }

  async each(work: (connection: MqttConnection) => unknown): Promise<void> {
    await Promise.all([...this.connections.values()].map(work));
  }
}

/** A real broker on loopback. */
async function mqttTransport(market: string): Promise<Transport> {
  const broker = await startBroker();
  const clients = new Clients(broker.url, market);
  const ready = (): Promise<void> => clients.each((connection) => connection.ready());
  return {
    link: (address) => clients.link(address),
    ready,
    mqtt: { url: broker.url, connect: (options) => new MqttConnection(broker.url, market, options) },
    async close() {
      await clients.each((connection) => connection.close());
      await broker.close();
    },
    broker: {
      async stop() {
        const cut = clients.each(({ client }) => {
          // They come back when the broker does, not after a wait that the virtual clock knows nothing of.
          client.options.reconnectPeriod = 0;
          return client.connected && new Promise<void>((resolve) => client.once("close", resolve));
        });
        await broker.close();
        await cut;
      },
      async start() {
        await broker.restart();
        await clients.each(({ client }) => client.connect());
        await ready();
      },
    },
  };
}

function outsideTransport(market: string, { url, ...login }: OutsideBroker): Transport {
  // Without the rest of the URL, which may hold a password.
  const address = `${new URL(url).protocol}//${new URL(url).host}`;
  const firstProblem = { report: (_problem: string): void => {} };
  const problem = new Promise<string>((resolve) => (firstProblem.report = resolve));
  const clients = new Clients(url, market, { client: login, onState: (text) => text && firstProblem.report(text) });
  return {
    lossy: true,
    mqtt: {
      url: address,
      connect: (options) => new MqttConnection(url, market, { ...options, client: { ...options.client, ...login } }),
    },
    link: (address) => clients.link(address),
    close: () => clients.each((connection) => connection.close()),
    async ready() {
      const reason = await Promise.race([clients.each((connection) => connection.ready()), problem]);
      if (reason === undefined) return;
      throw new InputError(`Cannot use the broker ${address} (${reason}). Check its address, login and CA.`);
    },
  };
}

/** The same frames, handed over within the process. */
function memoryTransport(): Transport {
  const listeners = new Map<Address, LinkListener>();
  return {
    link: (address) => ({
      listen: (listener) => void listeners.set(address, listener),
      send(to, frame) {
        const recipients = to === EVERYONE ? [...listeners.keys()].filter(hearsPublications) : [to];
        setImmediate(() => recipients.forEach((recipient) => listeners.get(recipient)?.frame(frame)));
      },
    }),
    ready: async () => {},
    close: async () => {},
  };
}
