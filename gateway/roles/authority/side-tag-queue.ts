import { z } from "zod";
import { nodePrimitives } from "../../../shared/crypto/node-primitives.js";
import { sideTags } from "../../../shared/crypto/side-tags.js";
import { parseFrame } from "../../../shared/frames/envelope.js";
import type { QueuedFrame } from "../../../shared/frames/outbox.js";
import { homeAddress, numberOf, roleOf, type Address } from "../../../shared/market/address.js";
import { termAt } from "../../../shared/market/member.js";
import type { GatewayRole } from "../../runtime/role.js";
import type { Table } from "../../runtime/store.js";
import { allowedSides, type PadVault } from "./pad-vault.js";

/** The most homes whose tags are in the outbox at once. */
export const PLACES = 500;
/** A home that may be offline gets a place only while fewer are taken, which keeps the rest for homes that answer. */
export const PLACES_FOR_SILENT = 100;
/** How long a home keeps its place without a receipt, if others wait. */
export const PATIENCE_MS = 120_000;
const LOOK_MS = 10_000;

/** The first slot of the tags in a frame to a home. Nothing else that a home gets from here is long enough for fragments. */
function tagsIn({ bytes }: QueuedFrame): number | undefined {
  const { kind, slot } = parseFrame(nodePrimitives, bytes)!.header;
  return kind === "role-tags" || kind === "fragment" ? slot : undefined;
}

/**
 * A month's side tags are 23 KB a home, too much to queue for a city at once. So the store only notes that they are owed,
 * and they are made from the pads when the home's turn comes. Tags are always either owed or in the outbox.
 */
export class SideTagQueue {
  private readonly owed: Table<null>;
  /** In the order of their turns. True for a home that has lost its place, and has no other frame by which to show that it is back. */
  private readonly waiting = new Map<Address, boolean>();
  /** Since when each home has had its place. */
  private placed = new Map<Address, number>();
  /** Going through a city's outbox is slow, so one that has not changed is left alone for `LOOK_MS`. */
  private looked = { outboxSize: -1, atMs: 0 };

  constructor(
    private readonly role: GatewayRole,
    private readonly vault: PadVault,
    private readonly secret: Uint8Array,
  ) {
    this.owed = role.store.table("owed_side_tags", ["household", "first_slot"], z.null());
    for (const household of this.owed.ids()) this.waiting.set(homeAddress(household), false);
    for (const frame of role.endpoint.outbox.frames())
      if (roleOf(frame.to) === "home" && tagsIn(frame) !== undefined) this.placed.set(frame.to, role.clock());
  }

  /** For the pads that were issued from this slot on. */
  owe(household: number, firstSlot: number): void {
    this.owed.put([household, firstSlot], null);
    this.role.endpoint.afterCommit(() => this.waiting.set(homeAddress(household), false));
  }

  /** For a home that is revoked or replaced, and so would never answer. */
  cancel(household: number): void {
    this.owed.delete([household]);
  }

  advance(): void {
    const { clock, endpoint } = this.role;
    const nowMs = clock();
    if (this.waiting.size === 0) return;
    if (endpoint.outbox.size === this.looked.outboxSize && Math.abs(nowMs - this.looked.atMs) < LOOK_MS) return;

    const frames = endpoint.outbox.frames();
    const unanswered = frames.filter((frame) => this.placed.has(frame.to) && tagsIn(frame) !== undefined);
    const placed = new Map(unanswered.map(({ to }) => [to, this.placed.get(to)!]));
    const overdue = new Set([...placed.keys()].filter((home) => Math.abs(nowMs - placed.get(home)!) >= PATIENCE_MS));
    this.takeBack(unanswered.filter(({ to }) => overdue.has(to)));
    const withOtherFrames = new Set(
      frames.flatMap((frame) => (overdue.has(frame.to) && tagsIn(frame) === undefined ? frame.to : [])),
    );
    const next = this.nextHomes(placed.size - overdue.size, new Set(frames.map(({ to }) => to)), overdue);
    for (const home of next) this.send(numberOf(home));

    endpoint.afterCommit(() => {
      this.placed = placed;
      for (const home of overdue) {
        this.placed.delete(home);
        this.waiting.set(home, !withOtherFrames.has(home));
      }
      for (const home of next) {
        this.waiting.delete(home);
        this.placed.set(home, nowMs);
      }
      this.looked = { outboxSize: endpoint.outbox.size, atMs: nowMs };
    });
  }

  /** A home that has acknowledged all else, its grant included, has just been online. */
  private nextHomes(taken: number, withFramesQueued: Set<Address>, overdue: Set<Address>): Address[] {
    const [answering, silent]: [Address[], Address[]] = [[], []];
    for (const [home, lostPlace] of this.waiting)
      if (!overdue.has(home)) (lostPlace || withFramesQueued.has(home) ? silent : answering).push(home);
    const first = answering.slice(0, Math.max(0, PLACES - taken));
    return [...first, ...silent.slice(0, Math.max(0, PLACES_FOR_SILENT - taken - first.length))];
  }

  private takeBack(frames: QueuedFrame[]): void {
    if (frames.length === 0) return;
    for (const frame of frames) this.owed.put([numberOf(frame.to), tagsIn(frame)!], null);
    const homes = new Set(frames.map(({ to }) => to));
    this.role.endpoint.discard((frame) => homes.has(frame.to) && tagsIn(frame) !== undefined);
  }

  private send(household: number): void {
    const { endpoint, roster } = this.role;
    for (const firstSlot of this.owed.ids([household])) {
      const key = termAt(roster.get(household)!, firstSlot)?.homeKey;
      const book = this.vault.homeBook(household, firstSlot);
      // The household may have given notice since, or the period may be billed and its pads gone.
      if (!key || !book) continue;
      const tags = sideTags(this.secret, { household, key }, allowedSides(book));
      endpoint.send(homeAddress(household), "role-tags", firstSlot, tags);
    }
    this.owed.delete([household]);
  }
}
