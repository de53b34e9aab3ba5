// This project's own, after no published protocol: the engines' protocols end at an abort, and here they are retried.
// docs/servers.md has the limits and their argument.
import { z } from "zod";
import { numberOf, SERVERS } from "../../../shared/market/address.js";
import { storedIf, type Outcome } from "../../../shared/frames/endpoint.js";
import type { Header } from "../../../shared/frames/envelope.js";
import { Refusal } from "../../../shared/frames/events.js";
import { JOB_KINDS, type Body, type JobKind } from "../../../shared/frames/messages.js";
import { bytes, count } from "../../../shared/encoding/wire.js";
import type { GatewayRole } from "../../runtime/role.js";
import type { Table } from "../../runtime/store.js";
import { Abort, type Channel, type Engine, type EngineProvider, type Needs } from "./engine/engine.js";
import { RoundChannel, type RoundMessage } from "./round-channel.js";

/** The slot, or the period's first slot; the supplier is 0 for a slot's job. */
export type JobKey = readonly [kind: JobKind, slot: number, supplier: number];

/** One attempt's work. `compute` returns the step that stores and sends its result. */
export interface Attempt {
  needs: Needs;
  compute(engine: Engine, channel: Channel): Promise<() => void>;
}

export interface JobType {
  /** Whether all inputs are in, or the wait for them is over. */
  ready(key: JobKey): boolean;
  /** The result has reached whoever it is for. */
  ended(key: JobKey): boolean;
  attempt(key: JobKey, attempt: number): Attempt;
  abandon(key: JobKey): void;
}

const MAX_ABORTS = 3;
/** A peer can walk away from a check instead of failing it, and that looks like a restart. So both count here. */
const MAX_EXPOSURES = 6;
/** One restart of each server explains this many unfinished attempts. */
const USUAL_EXPOSURES = 3;
/** Of attempts' numbers, which also rise with attempts that never had all three servers in them. */
const MAX_ATTEMPTS = 64;
const USUAL_ATTEMPTS = 8;
const MAX_ROUNDS = 2 ** 16;

const jobSchema = z.object({
  key: z.tuple([z.enum(JOB_KINDS), count, count]).readonly(),
  /** The last attempt begun here. It is saved first, so no attempt runs twice. */
  attempt: count,
  status: z.enum(["unfinished", "finished", "abandoned"]),
  aborts: count,
  /** Attempts that got as far as the secrets here, however they ended. Rows of the first release lack it. */
  exposures: count.default(0),
});
type Job = z.output<typeof jobSchema>;

/**
 * Runs the servers' joint computations. An attempt lives in memory: after an abort or a restart the server begins the
 * next one with fresh randomness, and its peers follow as soon as they hear of it.
 */
export class JobRunner {
  private readonly jobs: Table<Job>;
  private readonly rounds: Table<RoundMessage>;
  private readonly running = new Map<string, RoundChannel>();

  constructor(
    private readonly role: GatewayRole,
    private readonly engines: EngineProvider,
    private readonly typeOf: (kind: JobKind) => JobType,
  ) {
    const key = ["kind", "slot", "supplier"];
    this.jobs = role.store.table("jobs", key, jobSchema);
    const messageSchema = z.object({ view: bytes(32), payload: bytes() });
    this.rounds = role.store.table("rounds", [...key, "attempt", "round", "peer"], messageSchema);
  }

  get busy(): boolean {
    return [...this.running.values()].some((channel) => !channel.waiting);
  }

  add(key: JobKey): void {
    this.jobs.add(key, { key, attempt: 0, status: "unfinished", aborts: 0, exposures: 0 });
  }

  hasBegun(key: JobKey): boolean {
    return (this.jobs.peek(key)?.attempt ?? 0) > 0;
  }

  end(key: JobKey): void {
    this.jobs.delete(key);
    this.rounds.delete(key);
    this.role.endpoint.afterCommit(() => this.cancel(key));
  }

  stop(): void {
    for (const channel of this.running.values()) channel.close();
    this.running.clear();
  }

  takeRound({ from, slot, part: round }: Header, { job, supplier, attempt, view, payload }: Body<"round">): Outcome {
    const key = [job, slot, supplier] as const;
    if (attempt > MAX_ATTEMPTS || round > MAX_ROUNDS || supplier > this.role.market.suppliers.length) {
      throw new Refusal("malformed-frame", "no such job, attempt or round");
    }
    if (this.typeOf(job).ended(key)) return "duplicate";
    const known = this.jobs.peek(key);
    if (!known) return "early";
    if (attempt < known.attempt || known.status === "abandoned") return "duplicate";
    return storedIf(this.rounds.add([...key, attempt, round, numberOf(from) - 1], { view, payload }));
  }

  advance(): void {
    for (const { value: job } of this.jobs.list()) {
      if (job.status === "abandoned") continue;
      const channel = this.running.get(job.key.join());
      const heardOf = this.rounds.ids(job.key).at(-1) ?? 0;
      if (heardOf <= job.attempt && (channel || job.status === "finished")) channel?.poll();
      else if (job.attempt > 0 || this.typeOf(job.key[0]).ready(job.key))
        this.begin(job, Math.max(job.attempt + 1, heardOf));
    }
  }

  private begin(job: Job, attempt: number): void {
    const { key } = job;
    for (const earlier of this.rounds.ids(key)) if (earlier < attempt) this.rounds.delete([...key, earlier]);
    this.role.endpoint.afterCommit(() => this.cancel(key));
    if (job.aborts >= MAX_ABORTS || job.exposures >= MAX_EXPOSURES || attempt > MAX_ATTEMPTS || this.mayHaveRun(key)) {
      this.jobs.put(key, { ...job, status: "abandoned" });
      return this.typeOf(key[0]).abandon(key);
    }
    if (job.exposures > USUAL_EXPOSURES || attempt > USUAL_ATTEMPTS) {
      const detail = `${key[0]}: attempt ${attempt} follows ${job.exposures} that took inputs`;
      this.role.recordIncident({ kind: "many-attempts", party: this.role.self, slot: key[1], detail });
    }
    this.jobs.put(key, { ...job, attempt, status: "unfinished" });
    this.role.endpoint.afterCommit(() => void this.run(key, attempt));
  }

  /** The store that a restored server lost may have run the job on other inputs, and two results subtract. */
  private mayHaveRun([, slot, supplier]: JobKey): boolean {
    const { calendar, restores } = this.role;
    return restores.mayHaveLost(supplier === 0 ? slot : calendar.periodOf(slot).endSlot);
  }

  private cancel(key: JobKey): void {
    this.running.get(key.join())?.close();
    this.running.delete(key.join());
  }

  private async run(key: JobKey, attempt: number): Promise<void> {
    const channel = this.openChannel(key, attempt);
    this.running.set(key.join(), channel);
    const conclude = (work: (job: Job) => void): void => {
      if (this.running.get(key.join()) !== channel) return;
      this.cancel(key);
      this.role.endpoint.step(() => work(this.jobs.get(key)!));
    };
    try {
      try {
        const { needs, compute } = this.typeOf(key[0]).attempt(key, attempt);
        const deliver = await this.engines.run(channel, needs, (engine) => {
          this.countExposure(key, channel);
          return compute(engine, channel);
        });
        conclude((job) => {
          this.jobs.put(key, { ...job, status: "finished" });
          deliver();
        });
      } catch (error) {
        if (!(error instanceof Abort)) throw error;
        conclude((job) => {
          const detail = `${key[0]}, attempt ${attempt}: ${error.message}`;
          this.role.recordIncident({ kind: "abort", party: this.role.self, slot: key[1], detail });
          this.begin({ ...job, aborts: job.aborts + 1 }, attempt + 1);
        });
      }
    } catch (error) {
      // Our own fault, such as a full disk. The job is still unfinished, so a later tick begins it again.
      if (this.running.get(key.join()) === channel) this.cancel(key);
      this.role.report({ type: "failure", error });
    }
  }

  /** Saved before any secret is used, so that the attempt counts even if this server never learns how it ended. */
  private countExposure(key: JobKey, channel: RoundChannel): void {
    if (this.running.get(key.join()) !== channel) throw new Abort("the attempt is over");
    this.role.endpoint.step(() => {
      const job = this.jobs.get(key)!;
      this.jobs.put(key, { ...job, exposures: job.exposures + 1 });
    });
  }

  private openChannel(key: JobKey, attempt: number): RoundChannel {
    const { endpoint, market, self } = this.role;
    const [job, slot, supplier] = key;
    return new RoundChannel(numberOf(self) - 1, [market.id, ...key, attempt].join("/"), {
      send: (round, messages) =>
        endpoint.step(() => {
          this.rounds.delete([...key, attempt, round - 1]);
          for (const [peer, message] of messages) {
            endpoint.send(SERVERS[peer]!, "round", slot, { job, supplier, attempt, ...message }, round);
          }
        }),
      take: (round) => {
        const prefix = [...key, attempt, round];
        if (this.rounds.count(prefix) < 2) return undefined;
        return new Map(this.rounds.list(prefix).map(({ id, value }) => [id, value]));
      },
    });
  }
}
