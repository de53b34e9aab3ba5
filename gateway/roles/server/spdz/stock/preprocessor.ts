import { toHex } from "../../../../../shared/util/bytes.js";
import { Abort } from "../../engine/engine.js";
import { LinkLost, type Mesh } from "../links/mesh.js";
import { covers, type Job, type Lot } from "../lot.js";
import { newMacKey } from "../mascot/authentication.js";
import { Extension } from "../mascot/extension.js";
import { makeBatch } from "../mascot/triples.js";
import { tossSeed } from "../rounds.js";
import { agreeOnPlan, type Plan, type Target } from "./plan.js";
import type { StockStore } from "./store.js";

/** How a job ends up, and how things stand. */
export interface PreprocessorEvents {
  served(job: string, lot: Lot): void;
  refused(job: string, reason: string): void;
  /** The job finds no lot, and waits. May be said more than once. */
  short(job: string): void;
  failed(reason: string): void;
  /** The stock or the state of the links is new. */
  changed(): void;
}

const HEARTBEAT_MS = 10_000;
/** How long a job may wait here without the peers listing it too. */
const UNMATCHED_MS = 30_000;
/** Each batch that a cheat cuts off is another guess at a triple: the error is about 2^-49 times the root of their number. */
const MAX_CUT_BATCHES = 4096;
const FIRST_PAUSE_MS = 50;
const LONGEST_PAUSE_MS = 10_000;

/** One server's side of preprocessing. It does one thing at a time, in step with its peers: plan, serve, or a batch. */
export class Preprocessor {
  linked = false;
  private readonly jobs = new Map<string, Job & { matchedAtMs: number }>();
  private target: Target = { lots: 0, triples: 0, masks: 0 };
  private pauseMs = FIRST_PAUSE_MS;
  private stopped = false;
  private cutBatches = 0;
  private hasNews = false;
  private wake = (): void => {};

  constructor(
    private readonly store: StockStore,
    private readonly connect: () => Promise<Mesh>,
    private readonly events: PreprocessorEvents,
  ) {}

  request(job: Job): void {
    this.jobs.set(job.id, { ...job, matchedAtMs: performance.now() });
    if (!this.store.lots().some((lot) => covers(lot, job))) this.events.short(job.id);
    this.announce();
  }

  withdraw(job: string): void {
    this.jobs.delete(job);
  }

  aimFor(target: Target): void {
    this.target = target;
    this.announce();
  }

  /** `run` ends once the caller has closed the links too. */
  stop(): void {
    this.stopped = true;
    this.wake();
  }

  /**
   * Any failure ends the mesh, and with it the base transfers and the lot in hand. Waiting jobs end too, unless a link
   * was merely lost.
   */
  async run(): Promise<void> {
    while (!this.stopped) {
      let mesh: Mesh | undefined;
      try {
        mesh = await this.connect();
        this.linked = true;
        this.events.changed();
        await this.work(mesh);
      } catch (error) {
        const reason = error instanceof Abort ? error.message : `preprocessing broke down: ${String(error)}`;
        mesh?.close(error);
        this.linked = false;
        this.store.dropSpoilt();
        if (this.stopped) return;
        if (!(error instanceof LinkLost)) for (const job of this.jobs.keys()) this.refuse(job, reason);
        this.events.failed(reason);
        this.events.changed();
        await this.sleep(this.pauseMs);
        this.pauseMs = Math.min(2 * this.pauseMs, LONGEST_PAUSE_MS);
      }
    }
  }

  private async work(mesh: Mesh): Promise<never> {
    let extension: Extension | undefined;
    for (;;) {
      this.hasNews = false;
      const situation = { lots: this.store.lots(), jobs: [...this.jobs.values()], target: this.target };
      const plan = await agreeOnPlan(mesh, situation);
      this.settle(plan);
      if (plan.grow) await this.grow(mesh, (extension ??= await Extension.start(mesh)), plan.grow);
      this.pauseMs = FIRST_PAUSE_MS;
      if (plan.grow || plan.serve.length + plan.drop.length > 0) this.events.changed();
      else if (!this.hasNews) await this.sleep(HEARTBEAT_MS, mesh.peerStarted());
    }
  }

  private settle({ drop, serve, short }: Plan): void {
    for (const lot of drop) this.store.drop(lot);
    for (const { job, lot } of serve) {
      const taken = this.store.take(lot);
      if (this.jobs.delete(job)) this.events.served(job, taken);
    }
    for (const job of this.jobs.values()) {
      if (short.includes(job.id)) {
        job.matchedAtMs = performance.now();
        this.events.short(job.id);
      } else if (performance.now() - job.matchedAtMs > UNMATCHED_MS) {
        this.refuse(job.id, "a peer does not ask for this attempt's preprocessing");
      }
    }
  }

  private async grow(mesh: Mesh, extension: Extension, { lot, by }: NonNullable<Plan["grow"]>): Promise<void> {
    if (this.cutBatches >= MAX_CUT_BATCHES)
      throw new Abort("too many batches were cut off; find out why, then restart");
    this.cutBatches++;
    const id = lot ?? toHex(await tossSeed(mesh));
    const key = lot ? this.store.beginBatch(lot) : await newMacKey(extension);
    this.store.finishBatch(id, key, await makeBatch(mesh, extension, key, by));
    this.cutBatches--;
  }

  private refuse(job: string, reason: string): void {
    this.jobs.delete(job);
    this.events.refused(job, reason);
  }

  private announce(): void {
    this.hasNews = true;
    this.wake();
  }

  /** Ends early on news, or on `cue`. */
  private async sleep(ms: number, cue?: Promise<void>): Promise<void> {
    let timer: NodeJS.Timeout | undefined;
    await new Promise<void>((resolve) => {
      this.wake = resolve;
      timer = setTimeout(resolve, ms);
      void cue?.then(resolve);
    });
    clearTimeout(timer);
  }
}
