import { getOrCreate } from "../util/collections.js";
import type { Clock } from "../links/link.js";
import type { Header } from "./envelope.js";

/** Enough at once for a meter to drain a month's outbox. */
export const BURST_FRAMES = 2000;
const FRAMES_PER_SECOND = 5;
/** Each of these has its recipient look up many slots. */
const COSTS = new Map([
  ["bulletin-request", 50],
  ["tariff-check", 500],
]);

/** A token bucket for each device. It is for authentic frames, so a forger cannot use up another's allowance. */
export class RateLimit {
  private readonly buckets = new Map<string, { frames: number; atMs: number }>();

  constructor(private readonly clock: Clock) {}

  allows({ from, kind }: Header): boolean {
    const nowMs = this.clock();
    const bucket = getOrCreate(this.buckets, from, () => ({ frames: BURST_FRAMES, atMs: nowMs }));
    const earned = (Math.max(0, nowMs - bucket.atMs) / 1000) * FRAMES_PER_SECOND;
    [bucket.frames, bucket.atMs] = [Math.min(BURST_FRAMES, bucket.frames + earned), nowMs];
    const cost = COSTS.get(kind) ?? 1;
    if (bucket.frames < cost) return false;
    bucket.frames -= cost;
    return true;
  }
}
