import { availableParallelism } from "node:os";
import type { MqttClient } from "mqtt";
import { toHex } from "../../../../shared/util/bytes.js";
import type { Comparer, ComparisonResult, ComparisonTask } from "../../../../shared/crypto/comparison.js";
import { bidByteLength, readingByteLength } from "../../../../shared/crypto/fhipe/encoding.js";
import { comparisonTopics, openResult, sealTask, type WorkChannel } from "./work-channel.js";

export interface SpreadOptions {
  /** The supplier's own pool. Like the client, it stays the caller's to close. */
  local: Comparer;
  /** How many tasks `local` works on at once. */
  localThreads?: number;
  /** After this long without an answer, a task is given out again. */
  timeoutMs?: number;
}

/** The most tasks that are out with workers at once; far below the 1,000 messages that Mosquitto queues. */
export const MAX_TASKS_OUT = 128;
const TIMEOUT_MS = 10_000;

interface Job {
  task: ComparisonTask;
  resolve(result: ComparisonResult): void;
  reject(error: unknown): void;
}

interface Attempt {
  job: Job;
  sentMs: number;
  timer: NodeJS.Timeout;
}

/**
 * Shares one queue between the supplier's own pool and whatever workers answer on the broker. The pool also redoes
 * tasks that are out once it has nothing else to do, so no task depends on a worker or on the broker.
 */
export function createSpreadComparer(client: MqttClient, channel: WorkChannel, options: SpreadOptions): Comparer {
  return new SpreadComparer(client, channel, options);
}

class SpreadComparer implements Comparer {
  private readonly topics: ReturnType<typeof comparisonTopics>;
  private readonly timeoutMs: number;
  private readonly localThreads: number;
  /** A job that is not settled is in one of these three. */
  private readonly waiting = new Set<Job>();
  private readonly out = new Set<Job>();
  private readonly here = new Set<Job>();
  /** By frame id. An attempt outlives a job that the pool took back, since its answer still shows a worker's speed. */
  private readonly attempts = new Map<string, Attempt>();
  /** How many attempts may be out: one more for each quick answer, one fewer for a slow one, half after a loss. */
  private window = 1;
  private serial = 0;
  private subscribed = false;
  private closed = false;

  constructor(
    private readonly client: MqttClient,
    private readonly channel: WorkChannel,
    private readonly options: SpreadOptions,
  ) {
    this.topics = comparisonTopics(channel.market, channel.supplier);
    this.timeoutMs = options.timeoutMs ?? TIMEOUT_MS;
    this.localThreads = options.localThreads ?? availableParallelism();
    client.on("connect", this.subscribe).on("message", this.takeResult);
    if (client.connected) this.subscribe();
  }

  async compare(task: ComparisonTask): Promise<ComparisonResult> {
    if (this.closed) throw new Error("the comparer is closed");
    // A wrong length is found at once, and could be more than the broker takes.
    if (task.reading.length !== readingByteLength(task.limitWh) || task.bid.length !== bidByteLength(task.limitWh))
      return this.options.local.compare(task);
    return new Promise((resolve, reject) => {
      this.waiting.add({ task, resolve, reject });
      this.dispatch();
    });
  }

  async close(): Promise<void> {
    this.closed = true;
    this.client.off("connect", this.subscribe).off("message", this.takeResult);
    for (const { timer } of this.attempts.values()) clearTimeout(timer);
    for (const jobs of [this.waiting, this.out, this.here]) {
      for (const job of jobs) job.reject(new Error("the comparer is closed"));
      jobs.clear();
    }
  }

  private readonly subscribe = (): void => {
    this.subscribed = false;
    this.client.subscribe(this.topics.results, (error) => {
      if (error) return void this.client.emit("error", error);
      this.subscribed = true;
      this.dispatch();
    });
  };

  private readonly takeResult = (topic: string, payload: Buffer): void => {
    const answer = topic === this.topics.results ? openResult(this.channel, payload) : undefined;
    const attempt = answer && this.endAttempt(toHex(answer.taskId));
    if (!answer || !attempt) return;
    const quick = performance.now() - attempt.sentMs < this.timeoutMs / 4;
    this.window = quick ? Math.min(MAX_TASKS_OUT, this.window + 1) : Math.max(1, this.window - 1);
    this.out.delete(attempt.job);
    attempt.job.resolve(answer.result);
    this.dispatch();
  };

  private dispatch(): void {
    while (this.here.size < this.localThreads) {
      // Of the tasks that are out, the workers will come to the newest last.
      const job = this.waiting.values().next().value ?? [...this.out].at(-1);
      if (!job) break;
      this.runHere(job);
    }
    for (const job of this.waiting) {
      if (!this.subscribed || !this.client.connected || this.attempts.size >= this.window) break;
      this.sendOut(job);
    }
  }

  private runHere(job: Job): void {
    this.waiting.delete(job);
    this.out.delete(job);
    this.here.add(job);
    void this.options.local
      .compare(job.task)
      .then(job.resolve, job.reject)
      .then(() => {
        this.here.delete(job);
        this.dispatch();
      });
  }

  private sendOut(job: Job): void {
    this.serial = (this.serial + 1) >>> 0;
    const { id, payload } = sealTask(this.channel, this.serial, job.task);
    const timer = setTimeout(() => {
      this.endAttempt(toHex(id));
      this.window = Math.ceil(this.window / 2);
      if (this.out.delete(job)) this.waiting.add(job);
      this.dispatch();
    }, this.timeoutMs);
    this.waiting.delete(job);
    this.out.add(job);
    this.attempts.set(toHex(id), { job, sentMs: performance.now(), timer });
    this.client.publish(this.topics.tasks, payload, () => {});
  }

  private endAttempt(id: string): Attempt | undefined {
    const attempt = this.attempts.get(id);
    clearTimeout(attempt?.timer);
    this.attempts.delete(id);
    return attempt;
  }
}
