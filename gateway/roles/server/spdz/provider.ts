import { Worker } from "node:worker_threads";
import type { FieldVector } from "../../../../shared/crypto/field.js";
import { digest } from "../../../../shared/crypto/symmetric.js";
import { InputError } from "../../../../shared/util/errors.js";
import { packageFile } from "../../../../shared/util/package-file.js";
import { Abort, type Channel, type Engine, type EngineProvider, type Needs } from "../engine/engine.js";
import { archiveKeyShare } from "./archive.js";
import { spdzEngine } from "./engine.js";
import type { LinkAddress } from "./links/links.js";
import { covers, type Job, jobFor, type Lot, type Size, sizeFor } from "./lot.js";
import type { Order, Report, WorkerOptions, WorkerState } from "./worker.js";

export type { LinkAddress };

export interface SpdzOptions extends WorkerOptions {
  /** How many attempts to keep stock for; 2 by default. With 0, each attempt waits while its own is made. */
  attemptsAhead?: number;
  /** An attempt has found no stock and waits, or has stopped waiting. */
  onWait?(session: string, waiting: boolean): void;
  /** Preprocessing was cut off, by a lost link or a failed check, and starts over. */
  onFailure?(reason: string): void;
}

/** For monitoring. Nothing in it is secret. */
export interface Stock extends Size {
  /** Attempts of the expected size that could start now. */
  attempts: number;
  /** Attempts that wait for preprocessing. */
  waiting: number;
  /** Whether both direct links are up. */
  linked: boolean;
  /** Over the direct links since the start, before encryption. */
  sentBytes: number;
}

export interface SpdzProvider extends EngineProvider {
  /** Where this server listens for its peers, if any dials it. */
  readonly address: LinkAddress | undefined;
  stock(): Stock;
  /** Prepares for attempts of this size, as it does by itself for those it has lately run. All three must be told. */
  expect(needs: Needs): void;
}

/** The stock is sized for the largest of this many attempts, so that a period's small closing jobs do not shrink it. */
const SIZES_REMEMBERED = 64;

/** One server's dishonest-majority engines. It need not wait for its peers to be up. */
export async function startSpdzProvider(options: SpdzOptions): Promise<SpdzProvider> {
  const provider = new Provider(options);
  await provider.started;
  return provider;
}

interface Request {
  session: string;
  waiting: boolean;
  resolve(lot: Lot): void;
  reject(error: Error): void;
}

class Provider implements SpdzProvider {
  address: LinkAddress | undefined;
  readonly started: Promise<void>;
  private readonly exited: Promise<void>;
  private readonly worker: Worker;
  private readonly archiveKey: FieldVector;
  private readonly requests = new Map<string, Request>();
  private state: WorkerState = { lots: [], linked: false, sentBytes: 0 };
  private sizes: Size[] = [];
  private running = 0;
  private stopReason?: string;

  constructor(private readonly options: SpdzOptions) {
    const { index, keys, market, listen, peers, storeFile } = options;
    this.archiveKey = archiveKeyShare(keys, market.id);
    this.worker = new Worker(packageFile("dist/gateway/roles/server/spdz/worker.js"), {
      workerData: { index, keys, market, listen, peers, storeFile } satisfies WorkerOptions,
    });
    this.exited = new Promise((resolve) => this.worker.once("exit", () => resolve()));
    this.started = new Promise((resolve, reject) => {
      this.worker.on("message", (report: Report) => {
        if (report.kind === "misconfigured") return reject(new InputError(report.reason));
        if (report.kind !== "started") return this.onReport(report);
        this.address = report.address;
        resolve();
      });
      this.worker.on("error", (error) => {
        reject(error);
        this.halt(`the preprocessing thread has stopped: ${error.message}`);
        options.onFailure?.(this.stopReason!);
      });
    });
  }

  async run<Result>(channel: Channel, needs: Needs, compute: (engine: Engine) => Promise<Result>): Promise<Result> {
    const job = jobFor(channel.session, needs);
    // No lot is made or spent until all three servers are in this attempt, and want the same.
    channel.agree(digest(job.id));
    await channel.exchange(() => new Uint8Array(0));

    this.running++;
    this.expect(needs);
    try {
      return await compute(spdzEngine(channel, await this.lotFor(channel, job), this.archiveKey));
    } finally {
      this.running--;
      this.aim();
    }
  }

  expect(needs: Needs): void {
    this.sizes = [...this.sizes, sizeFor(needs)].slice(-SIZES_REMEMBERED);
    this.aim();
  }

  stock(): Stock {
    const { lots, linked, sentBytes } = this.state;
    return {
      triples: lots.reduce((sum, lot) => sum + lot.triples, 0),
      masks: lots.reduce((sum, lot) => sum + lot.masks, 0),
      attempts: lots.filter((lot) => covers(lot, this.expectedSize())).length,
      waiting: [...this.requests.values()].filter((request) => request.waiting).length,
      linked,
      sentBytes,
    };
  }

  async close(): Promise<void> {
    if (this.stopReason === undefined) this.order({ kind: "stop" });
    this.halt("the server is stopping");
    await this.exited;
  }

  private async lotFor(channel: Channel, job: Job): Promise<Lot> {
    if (this.stopReason !== undefined) throw new Abort(this.stopReason);
    if (channel.ended.aborted) throw new Abort("the attempt is over");
    const withdraw = (): void => {
      this.order({ kind: "withdraw", job: job.id });
      this.requests.get(job.id)?.reject(new Abort("the attempt ended while it waited for preprocessing"));
    };
    channel.ended.addEventListener("abort", withdraw);
    try {
      return await new Promise<Lot>((resolve, reject) => {
        this.requests.set(job.id, { session: channel.session, waiting: false, resolve, reject });
        this.order({ kind: "request", job });
      });
    } finally {
      channel.ended.removeEventListener("abort", withdraw);
      const waited = this.requests.get(job.id)?.waiting;
      this.requests.delete(job.id);
      if (waited) this.options.onWait?.(channel.session, false);
    }
  }

  private onReport(report: Exclude<Report, { kind: "started" | "misconfigured" }>): void {
    if (report.kind === "state") return void (this.state = report.state);
    if (report.kind === "failed") return this.options.onFailure?.(report.reason);
    const request = this.requests.get(report.job);
    if (report.kind === "served") request?.resolve(report.lot);
    else if (report.kind === "refused") request?.reject(new Abort(report.reason));
    else if (request && !request.waiting) {
      request.waiting = true;
      this.options.onWait?.(request.session, true);
    }
  }

  private expectedSize(): Size {
    return {
      triples: Math.max(0, ...this.sizes.map((size) => size.triples)),
      masks: Math.max(0, ...this.sizes.map((size) => size.masks)),
    };
  }

  /** Stocking up pauses while an attempt runs, to leave it the processor. */
  private aim(): void {
    const lots = this.running > 0 ? 0 : (this.options.attemptsAhead ?? 2);
    this.order({ kind: "aim", target: { lots, ...this.expectedSize() } });
  }

  private order(order: Order): void {
    this.worker.postMessage(order);
  }

  private halt(reason: string): void {
    this.stopReason ??= reason;
    this.state = { ...this.state, linked: false };
    for (const request of this.requests.values()) request.reject(new Abort(reason));
  }
}
