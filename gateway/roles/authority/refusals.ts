// What every request for keys is held to.
import { Refusal } from "../../../shared/frames/events.js";
import { termAt, type Member } from "../../../shared/market/member.js";
import type { Roster } from "../../runtime/roster.js";

export function customerIn(roster: Roster, household: number, supplier: number, slot: number): Member {
  const member = roster.get(household);
  if (member && termAt(member, slot)?.supplier === supplier) return member;
  throw new Refusal("not-a-customer", `household ${household} is not this supplier's customer in slot ${slot}`);
}

export function requirePads<Pads>(pads: Pads | undefined, household: number, slot: number): Pads {
  if (pads) return pads;
  throw new Refusal("not-a-customer", `household ${household} has no pads for slot ${slot}`);
}
