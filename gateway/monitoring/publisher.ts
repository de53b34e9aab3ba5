import { setTimeout as sleep } from "node:timers/promises";
import type { MqttConnection, MqttOptions } from "../../shared/links/mqtt.js";
import { type DocumentName, type Documents } from "./topics.js";
import { statusTopic } from "../../shared/links/mqtt.js";

export type Connect = (address: string, options: MqttOptions) => MqttConnection;

/** A supplier has a topic for each meter, and sending all at once would overrun a broker's queues. */
const MEMBERS_PER_FLUSH = 1000;
const GOODBYE_MS = 1000;
const OFFLINE = JSON.stringify({ state: "offline" });

/** One role's retained topics. It sends what changed, and everything again after each reconnect. */
export class Publisher {
  /** As last set, whether or not the broker has them. */
  readonly documents: Partial<Documents> = {};
  private readonly connection: MqttConnection;
  private readonly payloads = new Map<DocumentName, string>();
  private readonly members = new Map<string, string>();
  private readonly unsentMembers = new Set<string>();
  private closing = false;

  constructor(
    private readonly market: string,
    private readonly address: string,
    connect: Connect,
    onState: MqttOptions["onState"],
  ) {
    const stateTopic = this.topic("state");
    const will = { topic: stateTopic, payload: Buffer.from(OFFLINE), qos: 1, retain: true } as const;
    this.connection = connect(address, { client: { will }, onState });
    this.connection.client.on("connect", () => {
      for (const [name, payload] of this.payloads) this.send(name, payload);
      for (const path of this.members.keys()) this.unsentMembers.add(path);
      this.connection.client.subscribe(stateTopic, () => {});
    });
    // After a power cut, the broker can notice the old connection's death, and send its will, once we are back.
    this.connection.client.on("message", (topic, payload) => {
      if (topic === stateTopic && String(payload) === OFFLINE) this.send("state", this.payloads.get("state")!);
    });
    this.set("state", { state: "online" });
  }

  get connected(): boolean {
    return this.connection.client.connected;
  }

  set<Name extends DocumentName>(name: Name, document: Documents[Name]): void {
    const payload = JSON.stringify(document);
    if (payload === this.payloads.get(name)) return;
    this.documents[name] = document;
    this.payloads.set(name, payload);
    this.send(name, payload);
  }

  /** One of many like it, which goes out with a later `flush`. Null removes the topic. */
  setMember(path: `history/${number}` | `meters/${string}`, document: object | null): void {
    this.members.set(path, document ? JSON.stringify(document) : "");
    this.unsentMembers.add(path);
  }

  flush(): void {
    if (!this.connected || this.connection.client.stream.writableNeedDrain) return;
    let room = MEMBERS_PER_FLUSH;
    for (const path of this.unsentMembers) {
      if (room-- === 0) break;
      this.send(path, this.members.get(path)!);
      this.unsentMembers.delete(path);
    }
  }

  async close(): Promise<void> {
    this.closing = true;
    if (this.connected) {
      const said = this.connection.client.publishAsync(this.topic("state"), OFFLINE, { qos: 1, retain: true });
      await Promise.race([said.catch(() => {}), sleep(GOODBYE_MS, undefined, { ref: false })]);
    }
    await this.connection.close();
  }

  private send(path: string, payload: string): void {
    if (!this.connected || this.closing) return;
    this.connection.client.publish(this.topic(path), payload, { retain: true }, () => {});
  }

  private topic(path: string): string {
    return statusTopic(this.market, `${this.address}/${path}`);
  }
}
