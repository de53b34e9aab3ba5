import { getOrCreate } from "../util/collections.js";
import type { Clock, Link } from "../links/link.js";
import type { Address } from "../market/address.js";
import { MAX_RECEIPT_IDS } from "./meter-bodies.js";

export interface QueuedFrame {
  to: Address;
  id: Uint8Array;
  bytes: Uint8Array;
}

/** The durable side of an outbox. Changes belong to the transaction that they are made in. */
export interface OutboxStore {
  /** Oldest first. */
  load(): QueuedFrame[];
  add(frame: QueuedFrame): void;
  remove(frame: QueuedFrame): void;
}

/** Frames under way to one recipient. It is also the most fragments that a message can have. */
export const WINDOW = MAX_RECEIPT_IDS;
const FIRST_RETRY_MS = 4000;
const LONGEST_RETRY_MS = 60_000;
/** A frame is given time to cross a slow link behind those sent before it. */
const SLOW_BYTES_PER_MS = 200;

/** A few bytes as the key of a map. */
export const toKey = (bytes: Uint8Array): string => String.fromCharCode.apply(null, bytes as unknown as number[]);

interface Entry extends QueuedFrame {
  tries: number;
  dueMs: number;
}

/** Keeps each frame, and sends it again with backoff, until its recipient's receipt comes. */
export class Outbox {
  private readonly queues = new Map<Address, Map<string, Entry>>();
  private readonly changed = new Set<Address>();

  constructor(
    private readonly store: OutboxStore,
    private readonly link: Link,
    private readonly clock: Clock,
  ) {
    for (const frame of store.load()) this.enqueue(frame);
  }

  get size(): number {
    let size = 0;
    for (const queue of this.queues.values()) size += queue.size;
    return size;
  }

  frames(): QueuedFrame[] {
    return [...this.queues.values()].flatMap((queue) => [...queue.values()]);
  }

  /** Stores the frame. The returned step queues it, and is for when the transaction has committed. */
  add(frame: QueuedFrame): () => void {
    this.store.add(frame);
    return () => this.enqueue(frame);
  }

  /** Likewise for taking a frame out. */
  remove(to: Address, id: Uint8Array): () => void {
    const key = toKey(id);
    const entry = this.queues.get(to)?.get(key);
    if (entry) this.store.remove(entry);
    return () => {
      const queue = this.queues.get(to);
      queue?.delete(key);
      if (queue?.size === 0) this.queues.delete(to);
      else this.changed.add(to);
    };
  }

  /** Sends what is new, and what has come into the window. */
  flush(): void {
    for (const to of this.changed) this.sendDue(to);
    this.changed.clear();
  }

  retry(): void {
    for (const to of this.queues.keys()) this.sendDue(to);
  }

  retryAtOnce(): void {
    for (const queue of this.queues.values()) for (const entry of queue.values()) entry.dueMs = entry.tries = 0;
    this.retry();
  }

  private enqueue({ to, id, bytes }: QueuedFrame): void {
    const queue = getOrCreate(this.queues, to, () => new Map<string, Entry>());
    getOrCreate(queue, toKey(id), () => ({ to, id, bytes, tries: 0, dueMs: 0 }));
    this.changed.add(to);
  }

  private sendDue(to: Address): void {
    const nowMs = this.clock();
    let [position, bytesAhead] = [0, 0];
    for (const entry of this.queues.get(to)?.values() ?? []) {
      if (position++ === WINDOW) break;
      bytesAhead += entry.bytes.length;
      const waitMs = Math.min(FIRST_RETRY_MS * 2 ** entry.tries, LONGEST_RETRY_MS) + bytesAhead / SLOW_BYTES_PER_MS;
      const clockSteppedBack = entry.dueMs > nowMs + waitMs + 3_600_000;
      if (entry.dueMs > nowMs && !clockSteppedBack) continue;
      entry.dueMs = nowMs + waitMs;
      entry.tries++;
      this.link.send(to, entry.bytes);
    }
  }
}
