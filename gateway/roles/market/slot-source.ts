import type { Handlers } from "../../../shared/frames/endpoint.js";
import type { Published } from "../../../shared/frames/publications.js";

/** Who is in the market as a slot begins. */
export type Membership = Pick<Published<"bulletin">, "members" | "revisions">;

/** Gathers the figures of a slot's bulletin, other than its prices and fees. */
export interface SlotSource {
  handlers(): Handlers;
  /** The slots that have begun and have no bulletin. */
  openSlots(): number[];
  begin(slot: number, membership: Membership): void;
  /** Takes any step that the clock now allows. */
  advance?(slot: number): void;
  /** The roles that the slot still waits for. */
  waitsFor(slot: number): string[];
  /** Gives the figures, and forgets the slot. */
  conclude(slot: number): Omit<Published<"bulletin">, "prices" | "fees">;
  /** Drops a slot that is not to be gathered after all. */
  forget(slot: number): void;
  /** Gives a restored supplier what it was sent for the slots from this one on. */
  sendAgain?(supplier: number, fromSlot: number): void;
  /** The authority has refused a frame of this kind. */
  refused(kind: string, slot: number): void;
}
