import type { Writable } from "node:stream";
import mqtt, { type IClientOptions, type MqttClient } from "mqtt";
import { EVERYONE, type Address } from "../market/address.js";
import type { Link, LinkListener } from "./link.js";

export const baseTopic = (market: string): string => `hushmeter/${market}`;

/** The sender is a topic level so that a broker can hold each client to its own name. */
export const frameTopic = (market: string, to: string, from: string): string =>
  `${baseTopic(market)}/frames/${to}/${from}`;

const gathering = new WeakSet<Writable>();

/** Has all that is written in this turn of the event loop leave in one system call, not in one for each packet. */
export function gatherWrites(stream: Writable): void {
  if (gathering.has(stream)) return;
  gathering.add(stream);
  stream.cork();
  setImmediate(() => {
    gathering.delete(stream);
    stream.uncork();
  });
}

const FIRST_RETRY_MS = 500;
const LONGEST_RETRY_MS = 60_000;

export interface MqttOptions {
  /** Login, TLS and last will, as MQTT.js takes them. */
  client?: IClientOptions;
  /** Told when the connection comes up (no argument) and why it is down. */
  onState?: (problem?: string) => void;
}

/**
 * One connection to a broker, carrying the links of any number of parties. It reconnects for ever, with backoff.
 * Frames go at QoS 0: a broker's acknowledgement says nothing about the recipient, so receipts are end to end.
 */
export class MqttConnection {
  readonly client: MqttClient;
  private readonly listeners = new Map<Address, LinkListener>();
  private readonly audience = new Set<Address>();
  private readonly subscribing = new Set<Promise<void>>();

  constructor(
    url: string,
    private readonly market: string,
    options: MqttOptions = {},
  ) {
    this.client = mqtt.connect(url, {
      reconnectPeriod: FIRST_RETRY_MS,
      reconnectOnConnackError: true,
      resubscribe: false,
      queueQoSZero: false,
      // Its own logger makes garbage for every packet, even when it is off.
      log: () => {},
      ...options.client,
    });
    let problem = "connection closed";
    this.client.on("error", (error) => (problem = error.message || String((error as NodeJS.ErrnoException).code)));
    this.client.on("close", () => !this.client.disconnecting && options.onState?.(problem));
    this.client.on("reconnect", () => {
      this.client.options.reconnectPeriod = Math.min(LONGEST_RETRY_MS, this.client.options.reconnectPeriod! * 1.5);
    });
    this.client.on("connect", () => {
      // Frames and receipts go back and forth in small packets, which Nagle's algorithm would hold up for 40 ms each.
      (this.client.stream as { setNoDelay?: () => void }).setNoDelay?.();
      this.client.options.reconnectPeriod = FIRST_RETRY_MS;
      problem = "connection closed";
      options.onState?.();
      for (const address of this.listeners.keys()) this.subscribe(address);
    });
    this.client.on("message", (topic, payload) => this.deliver(topic, payload));
  }

  /** With `publications`, the link also gets what the market sends to everyone. */
  link(address: Address, { publications = false } = {}): Link {
    return {
      send: (to, frame) => {
        if (!this.client.connected || this.client.disconnecting) return;
        gatherWrites(this.client.stream);
        const payload = Buffer.from(frame.buffer, frame.byteOffset, frame.length);
        this.client.publish(frameTopic(this.market, to, address), payload);
      },
      listen: (listener) => {
        this.listeners.set(address, listener);
        if (publications) this.audience.add(address);
        if (this.client.connected) this.subscribe(address);
      },
    };
  }

  /** Resolves once the connection is up and every link that listens is subscribed. */
  async ready(): Promise<void> {
    if (!this.client.connected) await new Promise((resolve) => this.client.once("connect", resolve));
    await Promise.all(this.subscribing);
  }

  close(): Promise<void> {
    return this.client.endAsync(true);
  }

  private subscribe(address: Address): void {
    const topics = [frameTopic(this.market, address, "+")];
    if (this.audience.has(address)) topics.push(frameTopic(this.market, EVERYONE, "+"));
    const done: Promise<void> = this.client
      .subscribeAsync(topics)
      .then(
        () => this.listeners.get(address)?.connected(),
        (error: Error) => void this.client.emit("error", error),
      )
      .finally(() => this.subscribing.delete(done));
    this.subscribing.add(done);
  }

  private deliver(topic: string, payload: Buffer): void {
    const [, , section, to] = topic.split("/");
    if (section !== "frames" || to === undefined) return;
    for (const address of to === EVERYONE ? this.audience : [to]) this.listeners.get(address)?.frame(payload);
  }
}

/** `path` starts with the name of the role that publishes there, so a broker can hold each to its own topics. */
export const statusTopic = (market: string, path: string): string => `${baseTopic(market)}/status/${path}`;
