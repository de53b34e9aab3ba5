import { z } from "zod";
import { isFlagged, type Tariff } from "../../../shared/billing/amounts.js";
import { signOf } from "../../../shared/billing/totals.js";
import { getOrCreate } from "../../../shared/util/collections.js";
import type { Comparer, ComparisonTask } from "../../../shared/crypto/comparison.js";
import { isZeroAt } from "../../../shared/crypto/field.js";
import { homeAddress, meterAddress, type Address } from "../../../shared/market/address.js";
import type { Bulletin } from "../../../shared/frames/publications.js";
import { bytes, idSet, ring } from "../../../shared/encoding/wire.js";
import { IdSet } from "../../../shared/util/id-set.js";
import type { SharingScheme } from "../../../shared/sharing/scheme.js";
import { sharingFor } from "../../../shared/sharing/select.js";
import { byServer } from "../../runtime/output-shares.js";
import type { GatewayRole } from "../../runtime/role.js";
import type { Table } from "../../runtime/store.js";
import type { Waivers } from "./waivers.js";

export interface Flag {
  flagged: boolean;
  /** Set when the flag is a fallback and not the comparison's result. */
  fallback?: "waived" | "meter-fault";
}

/** A home that is present, in a liable zone. */
export interface FlagQuery {
  household: number;
  tariff: Tariff;
  leftCiphertexts: Uint8Array | null;
  rightCiphertexts: Uint8Array | null;
}

/** One way of finding flags. Its finder gives undefined while a flag cannot be known yet. */
export interface FlagSource {
  finder(bulletin: Bulletin, overdue: boolean): (query: FlagQuery) => Flag | undefined;
  /** The household's slot is booked. */
  forget?(slot: number, household: number): void;
  /** The slot's period has closed; only customers that are not `booked` still need anything. */
  close?(slot: number, booked: IdSet): void;
  /** Whether flags are being worked out in the background. */
  readonly busy?: boolean;
  /** The same for one slot. The source ticks its role when it is through, so other ticks need not read the slot again. */
  isWorkingOn?(slot: number): boolean;
}

export const toldFlag = (tariff: Tariff, deviationWh: bigint): Flag => ({
  flagged: isFlagged(tariff, signOf(deviationWh)),
});

/** The flagged among a supplier's `present` customers, in order of household, if the servers' shares prove it. */
export function combineFlags(
  sharing: SharingScheme,
  shares: (Uint8Array | undefined)[],
  present: number[],
): IdSet | undefined {
  const flags = sharing.combine(shares, present.length);
  return flags && IdSet.of(present.filter((_, index) => !isZeroAt(flags, index)));
}

export const comparisonTask = (query: FlagQuery, limitWh: number): ComparisonTask => ({
  reading: query.leftCiphertexts ?? new Uint8Array(0),
  bid: query.rightCiphertexts ?? new Uint8Array(0),
  limitWh,
  direction: query.tariff.direction as 1 | -1,
});

/** `open`: the home says what its deviation was. */
export class ToldFlags implements FlagSource {
  readonly deviations: Table<bigint>;

  constructor(private readonly role: GatewayRole) {
    this.deviations = role.store.table("deviations", ["slot", "household"], ring);
  }

  finder({ slot }: Bulletin, overdue: boolean): (query: FlagQuery) => Flag | undefined {
    return ({ household, tariff }) => {
      const deviationWh = this.deviations.get([slot, household]);
      if (deviationWh !== undefined) return toldFlag(tariff, deviationWh);
      if (!overdue) return undefined;
      const detail = "never told its deviation, and is flagged as if absent";
      this.role.recordIncident({ kind: "missing-deviation", party: homeAddress(household), slot, detail });
      return { flagged: true };
    };
  }

  forget(slot: number, household: number): void {
    this.deviations.delete([slot, household]);
  }
}

/** `mpc`: the servers each send a share of the flags of this supplier's customers. */
export class SharedFlags implements FlagSource {
  private readonly shares: Table<Uint8Array>;
  private readonly combined: Table<IdSet>;

  constructor(
    private readonly role: GatewayRole,
    private readonly supplier: number,
    private readonly waivers: Waivers,
  ) {
    this.shares = role.store.table("flag_parts", ["slot", "attempt", "server"], bytes());
    this.combined = role.store.table("flags", ["slot"], idSet);
  }

  addShare(slot: number, attempt: number, server: number, share: Uint8Array): boolean {
    return !this.combined.has([slot]) && this.shares.add([slot, attempt, server], share);
  }

  finder(bulletin: Bulletin): (query: FlagQuery) => Flag | undefined {
    const flagged = this.combined.get([bulletin.slot]) ?? this.combine(bulletin);
    const waived = !flagged && this.waivers.covers(bulletin.slot);
    let noted = false;
    return ({ household }) => {
      if (flagged) return { flagged: flagged.has(household) };
      if (!waived) {
        if (!noted) this.waivers.noteMissing(bulletin.slot);
        noted = true;
        return undefined;
      }
      const detail = "the servers have lost the flags, so no customer that was present is charged";
      this.role.recordIncident({ kind: "flags-unproven", party: this.role.self, slot: bulletin.slot, detail });
      return { flagged: false, fallback: "waived" };
    };
  }

  /** Whether an attempt's shares give flags; undefined until all three have come. */
  prove(slot: number, attempt: number, count: number): boolean | undefined {
    const shares = this.shares.list([slot, attempt]).map(({ value }) => value);
    return shares.length < 3 ? undefined : sharingFor(this.role.market.settings).combine(shares, count) !== undefined;
  }

  close(slot: number, booked: IdSet): void {
    const flagged = this.combined.get([slot]);
    if (flagged) this.combined.put([slot], flagged.without(booked));
  }

  private combine({ slot, totals }: Bulletin): IdSet | undefined {
    if (!totals) return undefined;
    const customers = this.role.roster.at(slot, this.supplier).map((member) => member.household);
    const present = customers.filter((household) => totals.present.has(household));
    const shares = byServer(this.shares, [slot, totals.attempt]);
    const flagged = combineFlags(sharingFor(this.role.market.settings), shares, present);
    if (!flagged) return undefined;
    this.combined.put([slot], flagged);
    this.shares.delete([slot]);
    return flagged;
  }
}

const resultSchema = z.enum(["yes", "no", "malformed-reading", "malformed-bid"]);

/** `fhipe`: the supplier compares the meter's and the home's ciphertexts, away from the thread that serves frames. */
export class ComparedFlags implements FlagSource {
  private readonly results: Table<z.output<typeof resultSchema>>;
  private readonly underWay = new Map<number, Set<number>>();

  constructor(
    private readonly role: GatewayRole,
    private readonly comparer: Comparer,
  ) {
    this.results = role.store.table("comparisons", ["slot", "household"], resultSchema);
  }

  get busy(): boolean {
    return this.underWay.size > 0;
  }

  isWorkingOn(slot: number): boolean {
    return this.underWay.has(slot);
  }

  finder({ slot }: Bulletin): (query: FlagQuery) => Flag | undefined {
    return (query) => {
      const result = this.results.get([slot, query.household]);
      if (!result) return void this.compare(slot, query);
      if (result === "yes" || result === "no") return { flagged: result === "yes" };
      const fromMeter = result === "malformed-reading";
      const party: Address = (fromMeter ? meterAddress : homeAddress)(query.household);
      this.role.recordIncident({
        kind: "malformed-ciphertext",
        party,
        slot,
        detail: "the home is flagged as if absent",
      });
      return { flagged: true, fallback: fromMeter ? "meter-fault" : undefined };
    };
  }

  forget(slot: number, household: number): void {
    this.results.delete([slot, household]);
  }

  private async compare(slot: number, query: FlagQuery): Promise<void> {
    const households = getOrCreate(this.underWay, slot, () => new Set<number>());
    if (households.has(query.household)) return;
    households.add(query.household);
    let compared = false;
    try {
      const result = await this.comparer.compare(comparisonTask(query, this.role.market.settings.limitWh));
      this.role.endpoint.step(() => this.results.add([slot, query.household], result));
      compared = true;
    } catch (error) {
      if (!this.role.endpoint.stopped) this.role.report({ type: "failure", error });
    }
    households.delete(query.household);
    if (households.size > 0) return;
    this.underWay.delete(slot);
    // After a failure the next ordinary tick tries again, so that a broken comparer is not called in a loop.
    if (compared) this.role.tick();
  }
}
