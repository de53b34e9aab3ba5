import { z } from "zod";
import { decodeCbor, encodeCbor } from "../../../../../shared/encoding/cbor.js";
import { Abort, type Channel } from "../../engine/engine.js";
import { covers, type Job, type Size } from "../lot.js";
import { MAX_BATCH } from "../mascot/triples.js";
import { serverName } from "../rounds.js";
import type { StoredLot } from "./store.js";

/** Keep this many lots of this size in stock. */
export interface Target extends Size {
  lots: number;
}

/** What one server holds and wants. */
export interface Situation {
  lots: readonly StoredLot[];
  jobs: readonly Job[];
  target: Target;
}

/** The same at every honest server. */
export interface Plan {
  /** Lots that some peer does not hold, or not at this size. */
  drop: string[];
  serve: { job: string; lot: string }[];
  /** Jobs that all servers list, and that there is no lot for yet. */
  short: string[];
  /** The next batch. Without a lot, it starts one. */
  grow?: { lot?: string; by: Size };
}

const MAX_LISTED = 1024;
const count = z.int().min(0);
const names = z.array(z.string().max(128)).max(MAX_LISTED);
const statusSchema = z.strictObject({
  lots: names,
  jobs: names,
  target: z.strictObject({ lots: count, triples: count, masks: count }),
});
type Status = z.output<typeof statusSchema>;

const labelOf = ({ id, triples, masks }: StoredLot): string => `${id} ${triples} ${masks}`;

/** One round in which each server tells its situation. A peer can only make this server do less than it wants to. */
export async function agreeOnPlan(channel: Channel, own: Situation): Promise<Plan> {
  const message = encodeCbor({
    lots: own.lots.slice(0, MAX_LISTED).map(labelOf),
    jobs: own.jobs.slice(0, MAX_LISTED).map((job) => job.id),
    target: own.target,
  } satisfies Status);
  const messages = (await channel.exchange(() => message)).with(channel.self, message);
  const statuses = messages.map((bytes, sender) => {
    channel.agree(bytes);
    const { data } = statusSchema.safeParse(decodeCbor(bytes));
    if (!data) throw new Abort(`${serverName(sender)} sent a malformed status`);
    return data;
  });

  const isCommon = (lot: StoredLot): boolean => statuses.every((status) => status.lots.includes(labelOf(lot)));
  const order = statuses[0]!.jobs;
  const least = (key: keyof Target): number => Math.min(...statuses.map((status) => status.target[key]));
  const common = {
    lots: own.lots.filter(isCommon),
    jobs: own.jobs
      .filter((job) => statuses.every((status) => status.jobs.includes(job.id)))
      .sort((a, b) => order.indexOf(a.id) - order.indexOf(b.id)),
    target: { lots: least("lots"), triples: least("triples"), masks: least("masks") },
  };
  return { drop: own.lots.filter((lot) => !isCommon(lot)).map((lot) => lot.id), ...allot(common) };
}

/** Each job in turn gets the smallest lot that covers it. The first that finds none has the largest grown for it. */
function allot({ lots, jobs, target }: Situation): Omit<Plan, "drop"> {
  const free = lots.toSorted((a, b) => a.triples - b.triples || a.masks - b.masks);
  const plan: Omit<Plan, "drop"> = { serve: [], short: [] };
  for (const job of jobs) {
    const fitting = free.findIndex((lot) => covers(lot, job));
    if (fitting >= 0) {
      plan.serve.push({ job: job.id, lot: free.splice(fitting, 1)[0]!.id });
    } else {
      plan.short.push(job.id);
      plan.grow ??= towards(job, free.pop());
    }
  }
  const wantsStock = free.filter((lot) => covers(lot, target)).length < target.lots;
  if (wantsStock && target.triples + target.masks > 0) {
    plan.grow ??= towards(
      target,
      free.findLast((lot) => !covers(lot, target)),
    );
  }
  return plan;
}

function towards(wanted: Size, lot: StoredLot | undefined): Plan["grow"] {
  const lack = (kind: keyof Size): number => Math.min(Math.max(wanted[kind] - (lot?.[kind] ?? 0), 0), MAX_BATCH[kind]);
  return { lot: lot?.id, by: { triples: lack("triples"), masks: lack("masks") } };
}
