import { groupBy } from "../util/collections.js";
import { compiled } from "../encoding/compiled-schema.js";
import type { Clock, Link } from "../links/link.js";
import { isDevice, roleOf, type Address } from "../market/address.js";
import type { Header } from "./envelope.js";
import { Refusal, type RoleEvent } from "./events.js";
import { Reassembler, type Opened } from "./fragments.js";
import { messages, type Body, type Kind } from "./messages.js";
import { MAX_RECEIPT_IDS, unpackReceipt } from "./meter-bodies.js";
import { Outbox, toKey, type OutboxStore, type QueuedFrame } from "./outbox.js";
import { RateLimit } from "./rate-limit.js";
import { isSameKey, Sealer, type SealerOptions } from "./sealer.js";
import { isPublication } from "./signed.js";

/**
 * `stored` and `duplicate` are acknowledged. `early` is not: the frame needs another to come first, and is tried again.
 * `answered` is for a request that its sender does not keep.
 */
export type Outcome = "stored" | "duplicate" | "early" | "answered";
export type Handlers = { [K in Kind]?: (header: Header, body: Body<K>) => Outcome };

export const storedIf = (isNew: boolean): Outcome => (isNew ? "stored" : "duplicate");

export interface EndpointOptions extends SealerOptions {
  link: Link;
  clock: Clock;
  outbox: OutboxStore;
  /** Makes all the writes of `work` durable together, or none of them if it throws. */
  transaction(work: () => void): void;
  handlers(): Handlers;
  /** Takes whatever steps the state and the clock now allow. Runs after frames are stored, and on every tick. */
  advance(): void;
  refused(header: Header, refusal: Refusal): void;
  publication?(frame: Uint8Array): void;
  report(event: RoleEvent): void;
}

const BATCH = 2048;
const MAX_WAITING = 200_000;
const MAX_EARLY = 1024;

/** A role's frames in and out. What a step writes and what it sends commit together, and only then is anything sent. */
export class Endpoint {
  readonly outbox: Outbox;
  private readonly sealer: Sealer;
  private readonly rateLimit: RateLimit;
  private readonly reassembler = new Reassembler();
  private readonly waiting: Uint8Array[] = [];
  private readonly early = new Map<string, Opened>();
  private handlers: Handlers | undefined;
  private committed: (() => void)[] | undefined;
  private scheduled = false;
  stopped = false;

  constructor(private readonly options: EndpointOptions) {
    this.sealer = new Sealer(options);
    this.rateLimit = new RateLimit(options.clock);
    this.outbox = new Outbox(options.outbox, options.link, options.clock);
    options.link.listen({
      frame: (bytes) => this.receive(bytes),
      connected: () => !this.stopped && this.outbox.retryAtOnce(),
    });
  }

  /** Whether frames have come that are not handled yet. */
  get busy(): boolean {
    return this.scheduled;
  }

  tick(): void {
    if (this.stopped) return;
    this.handle([]);
    this.outbox.retry();
  }

  stop(): void {
    this.stopped = true;
  }

  /** Runs `work` as one transaction, or as part of the one under way. */
  step<Result>(work: () => Result): Result {
    if (this.stopped) throw new Error(`${this.options.self} has stopped`);
    if (this.committed) return work();
    const committed: (() => void)[] = (this.committed = []);
    let result!: Result;
    try {
      this.options.transaction(() => void (result = work()));
    } finally {
      this.committed = undefined;
    }
    for (const action of committed) action();
    this.outbox.flush();
    return result;
  }

  afterCommit(action: () => void): void {
    this.step(() => this.committed!.push(action));
  }

  /** Queues a message until its recipient has stored it. */
  send<K extends Kind>(to: Address, kind: K, slot: number, body: Body<K>, part = 0): void {
    this.step(() => {
      for (const frame of this.sealer.seal(to, kind, slot, body, part)) this.afterCommit(this.outbox.add(frame));
    });
  }

  /** Sends a message once, for one that is worthless when late. */
  sendOnce<K extends Kind>(to: Address, kind: K, slot: number, body: Body<K>): void {
    this.afterCommit(() => this.transmit(this.sealer.seal(to, kind, slot, body)));
  }

  /** Gives up on the queued frames that `useless` picks. */
  discard(useless: (frame: QueuedFrame) => boolean): void {
    this.step(() => {
      for (const frame of this.outbox.frames().filter(useless))
        this.afterCommit(this.outbox.remove(frame.to, frame.id));
    });
  }

  private transmit(frames: QueuedFrame[]): void {
    for (const frame of frames) this.options.link.send(frame.to, frame.bytes);
  }

  // Frames that come together share one transaction, and so one write to the disk.
  private receive(bytes: Uint8Array): void {
    if (this.stopped) return;
    if (this.waiting.length >= MAX_WAITING) return this.options.report({ type: "dropped", reason: "overloaded" });
    this.waiting.push(bytes);
    if (this.scheduled) return;
    this.scheduled = true;
    setImmediate(() => this.drain());
  }

  private drain(): void {
    if (!this.stopped) this.handle(this.waiting.splice(0, BATCH).flatMap((bytes) => this.open(bytes) ?? []));
    this.scheduled = !this.stopped && this.waiting.length > 0;
    if (this.scheduled) setImmediate(() => this.drain());
  }

  private open(bytes: Uint8Array): Opened | undefined {
    if (isPublication(bytes) && this.options.publication) {
      this.attempt(() => this.options.publication!(bytes));
      return undefined;
    }
    const opened = this.sealer.open(bytes);
    if ("reason" in opened) {
      this.options.report({ type: "dropped", ...opened });
      return undefined;
    }
    const { kind, from } = opened.header;
    if (!isDevice(from)) return kind === "fragment" ? this.reassembler.add(opened) : opened;
    if (this.rateLimit.allows(opened.header)) return opened;
    this.options.report({ type: "dropped", reason: "too-frequent", from });
    return undefined;
  }

  private handle(batch: Opened[]): void {
    this.store(batch);
    this.attempt(() => this.options.advance());
    if (this.early.size === 0) return;
    const again = [...this.early.values()];
    this.early.clear();
    this.store(again);
    if (this.early.size < again.length) this.handle([]);
  }

  private store(batch: Opened[]): void {
    const together = (opened: Opened[]): boolean =>
      this.attempt(() => {
        const stored = opened.filter((message) => this.dispatch(message));
        this.afterCommit(() => this.acknowledge(stored));
      });
    if (batch.length === 0 || together(batch)) return;
    // One at a time after a failure, so that one frame cannot hold up the others.
    if (batch.length > 1) for (const message of batch) together([message]);
  }

  private attempt(work: () => void): boolean {
    try {
      this.step(work);
      return true;
    } catch (error) {
      this.options.report({ type: "failure", error });
      return false;
    }
  }

  /** Whether to acknowledge the message. */
  private dispatch(message: Opened): boolean {
    const { header } = message;
    if (header.kind === "receipt") {
      for (const id of unpackReceipt(message.body) ?? []) this.afterCommit(this.outbox.remove(header.from, id));
      return false;
    }
    // A frame ahead of this one may have revoked or replaced its sender.
    const key = this.options.peerKey(header.from, header.slot);
    if (!key || !isSameKey(key, message.senderKey)) {
      this.options.report({ type: "dropped", reason: "unknown-sender", from: header.from });
      return false;
    }
    try {
      const outcome = this.runHandler(message);
      if (outcome === "early" && this.early.size < MAX_EARLY) this.early.set(toKey(message.ids[0]!), message);
      if (outcome === "early" || outcome === "answered") return false;
      this.afterCommit(() => this.options.report({ type: outcome, header }));
    } catch (error) {
      if (!(error instanceof Refusal)) throw error;
      this.options.refused(header, error);
    }
    return true;
  }

  private runHandler({ header, body }: Opened): Outcome {
    const kind = header.kind as Kind;
    this.handlers ??= this.options.handlers();
    if (!Object.hasOwn(this.handlers, kind) || !messages[kind].senders.includes(roleOf(header.from))) {
      throw new Refusal("unexpected-frame", `${header.from} may not send this kind of frame to ${header.to}`);
    }
    const parsed = compiled(messages[kind].body).decode(body);
    if (parsed === undefined) throw new Refusal("malformed-frame", `the body is not that of a ${kind} frame`);
    return (this.handlers[kind] as (header: Header, body: unknown) => Outcome)(header, parsed);
  }

  // All fragments of a message go in one receipt: were only some acknowledged, the rest could never make a whole.
  private acknowledge(stored: Opened[]): void {
    const keyOf = ({ header, senderKey }: Opened): string => header.from + toKey(senderKey);
    for (const group of groupBy(stored, keyOf).values()) {
      const { from, slot } = group[0]!.header;
      const receipts: Uint8Array[][] = [[]];
      for (const { ids } of group) {
        if (receipts.at(-1)!.length + ids.length > MAX_RECEIPT_IDS) receipts.push([]);
        receipts.at(-1)!.push(...ids);
      }
      for (const ids of receipts) this.transmit(this.sealer.sealReceipt(from, slot, ids));
    }
  }
}
