// This project's own: the servers' half of an audit by sums. It is linear in saved shares, like the closing check.
import { z } from "zod";
import type { AuditBySums } from "../../../../shared/billing/rule.js";
import { fromIntegers } from "../../../../shared/crypto/field.js";
import { bytes } from "../../../../shared/encoding/wire.js";
import type { Handlers } from "../../../../shared/frames/endpoint.js";
import { GRID } from "../../../../shared/market/address.js";
import type { Period } from "../../../../shared/market/calendar.js";
import { range } from "../../../../shared/util/collections.js";
import { IdSet } from "../../../../shared/util/id-set.js";
import type { GatewayRole } from "../../../runtime/role.js";
import type { Table } from "../../../runtime/store.js";
import { Abort } from "../engine/engine.js";
import * as linear from "../engine/linear.js";
import type { Attempt, JobKey, JobRunner, JobType } from "../jobs.js";

/** By supplier, slot and attempt. */
export const tradedShares = (role: GatewayRole): Table<Uint8Array> =>
  role.store.table("traded_shares", ["supplier", "slot", "attempt"], bytes());

/** Gives the grid operator what one supplier's customers traded by their deviations, as one sum over a whole period. */
export class TradedJobs implements JobType {
  /** True once it has ended. */
  private readonly audits: Table<boolean>;
  private readonly traded: Table<Uint8Array>;

  constructor(
    private readonly role: GatewayRole,
    private readonly runner: JobRunner,
    private readonly rule: AuditBySums,
  ) {
    this.audits = role.store.table("traded_audits", ["supplier", "period"], z.boolean());
    this.traded = tradedShares(role);
  }

  handlers(): Handlers {
    return {};
  }

  open(supplier: number, { firstSlot }: Period): boolean {
    if (!this.audits.add([supplier, firstSlot], false)) return false;
    this.runner.add(["audit", firstSlot, supplier]);
    return true;
  }

  ready([, period]: JobKey): boolean {
    return this.role.hasAllBulletins(this.role.calendar.periodOf(period));
  }

  ended([, period, supplier]: JobKey): boolean {
    return this.audits.get([supplier, period]) ?? false;
  }

  attempt([, period, supplier]: JobKey, attempt: number): Attempt {
    const { bulletins, calendar, endpoint, roster } = this.role;
    let lost = false;
    const terms = endpoint.step(() =>
      range(period, calendar.periodOf(period).endSlot).flatMap((slot) => {
        const bulletin = bulletins.get([slot])!;
        const price = this.rule.deviationPrice(bulletin);
        const saved = bulletin.totals && this.traded.get([supplier, slot, bulletin.totals.attempt]);
        if (price === undefined) return [];
        if (saved) return { slot, price, saved };
        if (roster.at(slot, supplier).some(({ household }) => bulletin.totals!.present.has(household))) lost = true;
        return [];
      }),
    );
    return {
      needs: { dealers: 0, inputs: 0, products: 0, outputs: 1, saved: 0, restored: terms.length },
      compute: async (engine, channel) => {
        channel.agree(Buffer.from(terms.map(({ slot, price }) => `${slot} ${price}`).join()));
        if (lost || terms.length === 0) throw new Abort("this server lacks saved shares of the period");
        const restored = linear.concat(await engine.restore(terms.map(({ saved }) => saved)));
        const prices = fromIntegers(terms.map(({ price }) => price));
        const [share] = await engine.output([linear.dotGroups(restored, prices, [terms.length])]);
        return () => endpoint.send(GRID, "audit", period, { attempt, missing: IdSet.EMPTY, part: share! }, supplier);
      },
    };
  }

  abandon([, period, supplier]: JobKey): void {
    this.role.endpoint.send(GRID, "abandoned", period, null, supplier);
  }

  finish(supplier: number, period: number): boolean {
    if (this.audits.get([supplier, period])) return false;
    this.audits.put([supplier, period], true);
    for (const slot of range(period, this.role.calendar.periodOf(period).endSlot)) this.traded.delete([supplier, slot]);
    this.runner.end(["audit", period, supplier]);
    return true;
  }
}
