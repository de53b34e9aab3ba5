import { MqttConnection, type MqttOptions } from "../../../../shared/links/mqtt.js";
import { createComparerPool } from "./pool.js";
import { MAX_TASKS_OUT } from "./spread.js";
import { comparisonTopics, openTask, sealResult, type WorkChannel } from "./work-channel.js";

/** None tells a verdict. */
export type WorkerEvent =
  { type: "compared" } | { type: "dropped"; reason: "forged" | "overloaded" } | { type: "failure"; error: unknown };

export interface WorkerOptions extends MqttOptions {
  threads?: number;
  onEvent?(event: WorkerEvent): void;
}

export interface ComparisonWorker {
  /** Resolves once the worker has first been able to take tasks. */
  ready(): Promise<void>;
  close(): Promise<void>;
}

/** The broker goes on dealing tasks to a host that has gone silent for one and a half times this. */
const KEEPALIVE_SECONDS = 10;

/** Takes a share of one supplier's comparisons until it is closed. It stores nothing, and needs an MQTT 5 broker. */
export function runComparisonWorker(url: string, channel: WorkChannel, options: WorkerOptions = {}): ComparisonWorker {
  const { threads, onEvent, onState } = options;
  const topics = comparisonTopics(channel.market, channel.supplier);
  // The broker sees how long each answer takes.
  const pool = createComparerPool(threads, { fixedWork: true });
  const connection = new MqttConnection(url, channel.market, {
    client: { keepalive: KEEPALIVE_SECONDS, ...options.client, protocolVersion: 5 },
    onState,
  });
  const { client } = connection;
  let underWay = 0;
  let closed = false;

  async function answer(payload: Buffer): Promise<void> {
    if (underWay >= MAX_TASKS_OUT) return onEvent?.({ type: "dropped", reason: "overloaded" });
    const opened = openTask(channel, payload);
    if (!opened) return onEvent?.({ type: "dropped", reason: "forged" });
    underWay++;
    try {
      const result = await pool.compare(opened.task);
      client.publish(topics.results, sealResult(channel, opened.id, result), () => {});
      onEvent?.({ type: "compared" });
    } catch (error) {
      if (!closed) onEvent?.({ type: "failure", error });
    }
    underWay--;
  }

  client.on("message", (_, payload) => void answer(payload));
  const subscribed = new Promise<void>((resolve) => {
    client.on("connect", () => {
      client.subscribe(topics.sharedTasks, (error) => {
        if (!error) resolve();
        else if (!closed) onState?.(`cannot subscribe to ${topics.sharedTasks}: ${error.message}`);
      });
    });
  });

  return {
    ready: () => subscribed,
    async close() {
      closed = true;
      await Promise.all([connection.close(), pool.close()]);
    },
  };
}
