import { z } from "zod";
import { tariffOf } from "../../shared/billing/amounts.js";
import { equalBytes } from "../../shared/bytes.js";
import { tariffDigest } from "../../shared/crypto/tariff-digest.js";
import { MARKET, numberOf } from "../../shared/frames/address.js";
import type { Handlers, Outcome } from "../../shared/frames/endpoint.js";
import type { Header } from "../../shared/frames/envelope.js";
import { Refusal } from "../../shared/frames/events.js";
import type { Body } from "../../shared/frames/messages.js";
import { slotFactsSchema } from "../../shared/frames/publications.js";
import { pack } from "../../shared/frames/wire.js";
import type { IdSet } from "../../shared/id-set.js";
import type { Period } from "../../shared/market/calendar.js";
import { MAX_KEY_SLOTS } from "../../shared/market/settings.js";
import type { GatewayRole } from "../host/role.js";
import type { Table } from "../host/store.js";
import type { RestoreFence } from "./restore-fence.js";

const DIGESTS_KEPT = 256;

/**
 * A key made from other prices than the bill's opens other sums, single readings among them. So the authority holds its
 * bulletins against the grid operator's before it makes keys, and against each home's afterwards.
 */
export class BulletinChecks {
  private readonly copied: Table<null>;
  /** Most homes of a zone ask about the same slots. */
  private readonly digests = new Map<string, Uint8Array>();

  constructor(
    private readonly role: GatewayRole,
    private readonly fence: RestoreFence,
  ) {
    this.copied = role.store.table("bulletins_copied", ["slot"], z.null());
  }

  handlers(): Handlers {
    return {
      "bulletin-copy": (_, frame) => this.takeCopy(frame),
      "tariff-check": (header, check) => this.answerHome(header, check),
    };
  }

  /** Keys wait for the grid operator's copies, from the first that it ever sent, but not past the period's deadline. */
  awaitsCopies(period: Period): boolean {
    const first = Math.max(this.copied.firstId() ?? Infinity, this.fence.slotsUntil, period.firstSlot);
    if (first >= period.endSlot || this.role.hasPassed(this.role.calendar.readingsDeadlineMs(period))) return false;
    return this.copied.countBetween([], first, period.endSlot) < period.endSlot - first;
  }

  private takeCopy(frame: Uint8Array): Outcome {
    const copy = this.role.checkedBulletin(frame);
    const { slot } = copy;
    if (!this.copied.add([slot], null)) return "duplicate";
    const own = this.role.facts.get([slot]);
    if (own && !equalBytes(pack(slotFactsSchema, own), pack(slotFactsSchema, copy))) {
      const detail = "signed two bulletins for this slot; keys follow the one that the grid operator got";
      this.role.recordIncident({ kind: "bulletins-differ", party: MARKET, slot, detail });
      this.digests.clear();
    }
    this.role.facts.put([slot], copy);
    return "stored";
  }

  private answerHome({ from, slot, part }: Header, { slots, tariffs }: Body<"tariff-check">): Outcome {
    if (slots.size > MAX_KEY_SLOTS) throw new Refusal("malformed-frame", "more slots than a bill can have");
    const own = this.digestOf(this.role.roster.get(numberOf(from))!.zone, slots);
    if (!own) return "early";
    const same = equalBytes(own, tariffs);
    // Only the home's word: it does not keep the signed bulletins.
    const detail = `${from} says that it saw other prices, fees or totals than the keys were made from`;
    if (!same) this.role.recordIncident({ kind: "bulletins-differ", party: this.role.self, slot, detail });
    this.role.endpoint.send(from, "tariff-check-result", slot, same, part);
    return "stored";
  }

  private digestOf(zone: string, slots: IdSet): Uint8Array | undefined {
    const { facts, market } = this.role;
    const key = JSON.stringify([zone, slots.bounds]);
    if (!this.digests.has(key)) {
      for (const slot of slots) if (!facts.has([slot])) return undefined;
      if (this.digests.size >= DIGESTS_KEPT) this.digests.clear();
      this.digests.set(
        key,
        tariffDigest(slots, (slot) => tariffOf(facts.get([slot])!, zone, market.settings.split)),
      );
    }
    return this.digests.get(key);
  }
}
