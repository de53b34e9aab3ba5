import { z } from "zod";
import { idSet } from "../../../shared/encoding/wire.js";
import { storedIf, type Handlers } from "../../../shared/frames/endpoint.js";
import type { Address } from "../../../shared/market/address.js";
import { IdSet } from "../../../shared/util/id-set.js";
import { keepsBulletins, type GatewayRole } from "../../runtime/role.js";
import type { Table } from "../../runtime/store.js";

/**
 * The slots for which a restored market may have published a bulletin that it no longer has. A second one would make
 * keys and bills disagree, so a slot is reissued only once every role has said that it has none.
 */
export class LostSlots {
  private readonly lost: Table<null>;
  private readonly kept: Table<IdSet>;

  constructor(
    private readonly role: GatewayRole,
    private readonly recovered: (slot: number, frame: Uint8Array) => void,
  ) {
    this.lost = role.store.table("lost_slots", ["slot"], z.null());
    this.kept = role.store.table("bulletins_kept_by", ["party"], idSet);
  }

  handlers(): Handlers {
    return {
      // The slot tells an answer to this restore from one to an earlier.
      "bulletins-kept": ({ from, slot }, slots) =>
        storedIf(slot === this.role.restores.own?.untilSlot && this.kept.add([from], slots)),
      "bulletin-copy": (_, frame) => {
        const { slot } = this.role.checkedBulletin(frame);
        if (!this.lost.has([slot])) return "duplicate";
        this.conclude(slot);
        this.recovered(slot, frame);
        return "stored";
      },
    };
  }

  begin(slots: number[]): void {
    this.kept.delete([]);
    for (const slot of slots) this.lost.put([slot], null);
  }

  /** Those that have begun. */
  slots(): number[] {
    return this.lost.ids().filter((slot) => this.role.clock() >= this.role.calendar.startMs(slot));
  }

  waitsFor(slot: number): string[] {
    const { calendar, clock, market } = this.role;
    const awaited = Object.keys(market.keys).filter(
      (role) => keepsBulletins(role) && this.kept.get([role])?.has(slot) !== false,
    );
    return clock() < calendar.startMs(slot + 1) ? ["its end", ...awaited] : awaited;
  }

  conclude(slot: number): void {
    this.lost.delete([slot]);
  }

  /** A role that has not been upgraded yet keeps no signed bulletins. */
  refused(party: Address): void {
    this.kept.add([party], IdSet.EMPTY);
  }
}
