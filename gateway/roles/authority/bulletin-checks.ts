import { z } from "zod";
import { equalBytes } from "../../../shared/util/bytes.js";
import { tariffDigest } from "../../../shared/billing/tariff-digest.js";
import { GRID, MARKET, numberOf } from "../../../shared/market/address.js";
import type { Handlers, Outcome } from "../../../shared/frames/endpoint.js";
import type { Header } from "../../../shared/frames/envelope.js";
import { Refusal } from "../../../shared/frames/events.js";
import type { Body } from "../../../shared/frames/messages.js";
import { bulletinSchema, type Bulletin } from "../../../shared/frames/publications.js";
import { pack } from "../../../shared/encoding/wire.js";
import { IdSet } from "../../../shared/util/id-set.js";
import type { Period } from "../../../shared/market/calendar.js";
import type { Member } from "../../../shared/market/member.js";
import { MAX_KEY_SLOTS } from "../../../shared/market/settings.js";
import type { GatewayRole } from "../../runtime/role.js";
import type { Table } from "../../runtime/store.js";
import { PublishedSlots } from "./published-slots.js";
import type { ReleasedSlots } from "./released-slots.js";
import type { RestoreFence } from "./restore-fence.js";

/** A month of five-minute slots, and some. */
const SLOTS_KEPT = 10_000;

/**
 * A key made from other prices than the bill's opens other sums, single readings among them. So the authority holds its
 * bulletins against the grid operator's before it makes keys, and against each home's afterwards.
 */
export class BulletinChecks {
  private readonly copied: Table<null>;
  private readonly answered: Table<null>;
  /** Most homes ask about the same slots, which no longer change once they are in a key. */
  private published: PublishedSlots;

  constructor(
    private readonly role: GatewayRole,
    private readonly fence: RestoreFence,
    private readonly released: ReleasedSlots,
    private readonly onCopy: (bulletin: Bulletin) => void = () => {},
  ) {
    this.published = new PublishedSlots(role);
    this.answered = role.store.table("tariff_checks", ["period", "supplier", "household"], z.null());
    this.copied = role.store.table("bulletins_copied", ["slot"], z.null());
  }

  handlers(): Handlers {
    return {
      "bulletin-copy": ({ from }, frame) => {
        if (from !== GRID) throw new Refusal("unexpected-frame", "only the grid operator's copies count here");
        return this.takeCopy(frame);
      },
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
    this.onCopy(copy);
    const own = this.role.bulletins.get([slot]);
    if (!own) this.role.bulletins.put([slot], copy);
    if (!own || equalBytes(pack(bulletinSchema, own), pack(bulletinSchema, copy))) return "stored";
    // Homes must be answered from the bulletin that the keys were made from.
    const isKeyed = this.released.isKeyed(slot);
    const outcome = isKeyed
      ? "keys were made from the other before the grid operator's came"
      : "keys follow the one that the grid operator got";
    this.role.recordIncident({
      kind: "bulletins-differ",
      party: MARKET,
      slot,
      detail: `signed two bulletins for this slot; ${outcome}`,
    });
    if (!isKeyed) this.role.bulletins.put([slot], copy);
    return "stored";
  }

  private answerHome(header: Header, { slots, tariffs }: Body<"tariff-check">): Outcome {
    const { from, slot, part: supplier } = header;
    const { bulletins, market, roster } = this.role;
    const period = this.released.billedPeriod(header);
    if (!period) return "early";
    if (slots.size > MAX_KEY_SLOTS || slots.without(IdSet.range(market.firstSlot, period.endSlot)).size > 0)
      throw new Refusal("malformed-frame", "slots that the bill cannot have");
    const first = slots.bounds[0] ?? slot;
    if (bulletins.countBetween([], first, period.endSlot) < period.endSlot - first) return "early";
    if (!this.answered.add([slot, supplier, numberOf(from)], null)) return "duplicate";

    const same = equalBytes(tariffs, this.digestOf(roster.get(numberOf(from))!, slots));
    // Only the home's word: it does not keep the signed bulletins.
    const detail = `${from} says that it saw other prices, fees or totals than the keys were made from`;
    if (!same) this.role.recordIncident({ kind: "bulletins-disputed", party: this.role.self, slot, detail });
    this.role.endpoint.send(from, "tariff-check-result", slot, same, supplier);
    return "stored";
  }

  private digestOf(member: Member, slots: IdSet): Uint8Array {
    if (this.published.size > SLOTS_KEPT) this.published = new PublishedSlots(this.role);
    return tariffDigest(slots, (slot) => this.published.tariff(slot, member));
  }
}
