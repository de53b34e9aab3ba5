import { numberOf, roleOf, type Address } from "../../shared/market/address.js";
import type { Period } from "../../shared/market/calendar.js";
import { memberSchema, termAt, termIn, type Member } from "../../shared/market/member.js";
import type { Store, Table } from "./store.js";

/** The households that the authority has told a role about. */
export class Roster {
  private readonly table: Table<Member>;
  private cached: Map<number, Member> | undefined;
  private sorted: Member[] | undefined;
  /** Asked after every frame while a slot's readings come in. */
  private lastMeters: { slot: number; supplier: number | undefined; members: readonly Member[] } | undefined;

  constructor(store: Store) {
    this.table = store.table("members", ["household"], memberSchema);
  }

  get(household: number): Member | undefined {
    return this.members.get(household);
  }

  /** In order of household. */
  all(): Member[] {
    this.sorted ??= [...this.members.values()].sort((a, b) => a.household - b.household);
    return [...this.sorted];
  }

  /** Those in the market in that slot, or those with one supplier. */
  at(slot: number, supplier?: number): Member[] {
    return this.all().filter((member) => {
      const term = termAt(member, slot);
      return term && (supplier === undefined || term.supplier === supplier);
    });
  }

  /** The same, without those whose meter is revoked. */
  metersAt(slot: number, supplier?: number): readonly Member[] {
    if (this.lastMeters?.slot !== slot || this.lastMeters.supplier !== supplier) {
      const members = this.at(slot, supplier).filter((member) => termAt(member, slot)!.meterKey);
      this.lastMeters = { slot, supplier, members };
    }
    return this.lastMeters.members;
  }

  /** A supplier's customers in any slot of a period. */
  during(period: Period, supplier: number): Member[] {
    return this.all().filter((member) => termIn(member, period)?.supplier === supplier);
  }

  /** False if we already have this revision or a later one. */
  update(member: Member): boolean {
    if ((this.get(member.household)?.revision ?? -1) >= member.revision) return false;
    this.table.put([member.household], member);
    this.members.set(member.household, member);
    this.sorted = this.lastMeters = undefined;
    return true;
  }

  /** A device's key for a slot. Outside the household's time, as for a request for the clock, it is the newest. */
  deviceKey(device: Address, slot: number): Uint8Array | undefined {
    const member = this.get(numberOf(device));
    const term = member && (termAt(member, slot) ?? member.terms.at(-1));
    return (roleOf(device) === "meter" ? term?.meterKey : term?.homeKey) ?? undefined;
  }

  /** After a transaction has rolled back. */
  reload(): void {
    this.cached = this.sorted = this.lastMeters = undefined;
  }

  private get members(): Map<number, Member> {
    return (this.cached ??= new Map(this.table.list().map(({ id, value }) => [id, value])));
  }
}
