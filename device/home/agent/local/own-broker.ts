import { setTimeout as sleep } from "node:timers/promises";
import { InputError } from "../../../../shared/util/errors.js";
import type { Clock } from "../../../../shared/links/link.js";
import { baseTopic, MqttConnection } from "../../../../shared/links/mqtt.js";
import type { HomeBundle } from "../../../../shared/market/bundles.js";
import { hasAuction } from "../../../../shared/market/settings.js";
import type { StateFiles } from "../../../../shared/util/state-files.js";
import { quote } from "../../../../shared/util/text.js";
import type { Log } from "../../../runtime/log.js";
import { stateReporter } from "../../../runtime/broker.js";
import type { Home } from "../../home.js";
import type { Bidder } from "../bids/bidder.js";
import { readBidMessage } from "../bids/message.js";
import { availabilityTopic, HomeAssistant, homeId, type Message } from "./home-assistant.js";
import { resolvesToMarket } from "./not-the-market.js";
import { resultsMessage } from "./results.js";
import { WHY_NOT_THE_MARKETS, type OwnBrokerSettings } from "./settings.js";

/** For retained messages to follow a subscription. */
const RETAINED_MS = 500;
const RETAINED = { qos: 1, retain: true } as const;

export interface OwnBrokerContext {
  bundle: HomeBundle;
  home: Home;
  bidder: Bidder;
  files: StateFiles;
  log: Log;
  clock: Clock;
  guarded(work: () => void): void;
}

/** The household's own broker: bids in, sensors and auction results out. Nothing goes out until it has been vetted. */
export class OwnBroker {
  /** Why it cannot be used now. */
  problem: string | null = "connecting";
  /** Whether it has had its chance to hand over the bids that it holds. */
  caughtUp = false;
  private readonly connection: MqttConnection;
  private readonly homeAssistant: HomeAssistant | undefined;
  private readonly report: (problem?: string) => void;
  private resumed = false;
  /** The last payload on each topic whose value changes. */
  private readonly published = new Map<string, string>();

  constructor(
    private readonly settings: OwnBrokerSettings,
    private readonly context: OwnBrokerContext,
  ) {
    const { bundle, files, log } = context;
    const { url, login, bidsTopic } = settings;
    this.homeAssistant = settings.homeAssistant && new HomeAssistant(bundle, settings.homeAssistant, files);
    this.report = stateReporter(`home broker ${url.protocol}//${url.host}`, log);
    const will = this.homeAssistant && { topic: availabilityTopic(bundle), payload: "offline", ...RETAINED };
    this.connection = new MqttConnection(url.href, bundle.market.id, {
      // A lasting session makes the broker hold bids that are sent while the home is down.
      client: { ...login, will, clientId: homeId(bundle), clean: bidsTopic === undefined, writeCache: false },
      onState: (problem) => problem && this.setProblem(problem),
    });
    const { client } = this.connection;
    client.on("connect", ({ sessionPresent }) => {
      this.resumed = sessionPresent;
      this.begin().catch((error: Error) => client.connected && this.setProblem(error.message));
    });
    client.on("message", (topic, payload, { retain }) => context.guarded(() => this.receive(topic, payload, retain)));
  }

  /** Publishes the sensors' values and the auction's results, if they have changed. */
  update(): void {
    const { bundle, home, clock } = this.context;
    if (hasAuction(bundle.market.settings)) this.publishChanged(resultsMessage(bundle, home.slots(), clock()));
    if (this.homeAssistant) this.publishChanged(this.homeAssistant.state(home));
  }

  /** Without a farewell, so that the broker sends the last will. */
  close(): Promise<void> {
    return this.connection.close();
  }

  private async begin(): Promise<void> {
    const { client } = this.connection;
    const { url, marketUrls, bidsTopic, homeAssistant } = this.settings;
    const { stream } = client;
    if (await resolvesToMarket(url, marketUrls)) return this.refuse();
    // Under any name or port, the market's broker gives itself away by the market's retained topics.
    const marketTopics = `${baseTopic(this.context.bundle.market.id)}/#`;
    await client.subscribeAsync(marketTopics).catch(() => {});
    await sleep(RETAINED_MS);
    const isGone = (): boolean => client.disconnecting || !client.connected || client.stream !== stream;
    if (isGone()) return;
    await client.unsubscribeAsync(marketTopics);
    if (isGone()) return;

    this.setProblem(null);
    this.announce();
    if (homeAssistant) client.subscribe(`${homeAssistant.prefix}/status`, () => {});
    if (bidsTopic === undefined) return;
    await client.subscribeAsync(bidsTopic, { qos: 1 }).catch(() => {
      if (!isGone()) this.context.bidder.refuse(`${url.host} denies ${quote(bidsTopic)}. Check its access list.`);
    });
    await sleep(RETAINED_MS);
    this.caughtUp = true;
  }

  private receive(topic: string, payload: Buffer, isReplay: boolean): void {
    const { bidder, bundle } = this.context;
    if (this.connection.client.disconnecting) return;
    if (topic.startsWith(`${baseTopic(bundle.market.id)}/`)) return this.refuse();
    if (topic === `${this.settings.homeAssistant?.prefix}/status` && payload.toString() === "online") this.announce();
    // An empty message only clears the retained one.
    if (topic !== this.settings.bidsTopic || payload.length === 0) return;
    try {
      // A resumed session has missed nothing, so a retained message is old, and must not undo a later one.
      bidder.take(readBidMessage(topic, payload, bidder.rules()), isReplay && this.resumed ? "under" : "over");
    } catch (error) {
      if (!(error instanceof InputError)) throw error;
      bidder.refuse(error.message);
    }
  }

  private announce(): void {
    if (this.problem) return;
    this.homeAssistant?.discovery().forEach((message) => this.publish(message));
    this.published.clear();
    this.context.guarded(() => this.update());
    if (this.homeAssistant) this.publish([availabilityTopic(this.context.bundle), "online"]);
  }

  private publishChanged([topic, payload]: Message): void {
    if (this.problem || this.published.get(topic) === payload) return;
    this.published.set(topic, payload);
    this.publish([topic, payload]);
  }

  private publish([topic, payload]: Message): void {
    this.connection.client.publish(topic, payload, { retain: true }, () => {});
  }

  private refuse(): void {
    this.problem = `${this.settings.url.host} ${WHY_NOT_THE_MARKETS}`;
    this.context.log.info(`--home-broker ${this.problem} The home goes on without it.`);
    this.caughtUp = true;
    // With a farewell, so that not even the last will is published there.
    this.connection.client.end();
  }

  private setProblem(problem: string | null): void {
    this.problem = problem;
    this.report(problem ?? undefined);
  }
}
