import { ruleFor } from "../../../shared/billing/rules/select.js";
import { nodePrimitives } from "../../../shared/crypto/node-primitives.js";
import { secureRandom } from "../../../shared/crypto/symmetric.js";
import { parseFrame } from "../../../shared/frames/envelope.js";
import { homeAddress, meterAddress, supplierAddress } from "../../../shared/market/address.js";
import { termAt, type Member } from "../../../shared/market/member.js";
import type { GatewayRole } from "../../runtime/role.js";
import { GRANT_LEAD_MS, SPELT_OUT_SLOTS, type Device, type Issue, type PadVault } from "./pad-vault.js";
import type { SideTagQueue } from "./side-tag-queue.js";

const DEVICES = { meter: meterAddress, home: homeAddress };

/** No key can be agreed with it, so a meter sends its own readings nowhere. */
const NO_HOME = new Uint8Array(32);

/** Sends each device its pads in good time, with the keys of its supplier and its partner. */
export class Grants {
  private grantedUntil = 0;

  constructor(
    private readonly role: GatewayRole,
    private readonly vault: PadVault,
    private readonly sideTags: SideTagQueue,
  ) {}

  advance(): void {
    const horizon = this.horizon();
    if (horizon <= this.grantedUntil) return;
    for (const member of this.role.roster.all()) this.grantAhead(member);
    this.role.endpoint.afterCommit(() => (this.grantedUntil = horizon));
  }

  /** The first slot for which the household has no pads yet. */
  until(member: Member): number {
    return this.vault.issuedUntil(member.household) ?? member.terms[0]!.firstSlot;
  }

  grantAhead(member: Member): void {
    const { calendar, market } = this.role;
    const most = market.settings.pads === "derived" ? Infinity : SPELT_OUT_SLOTS;
    const horizon = Math.min(this.horizon(), member.endSlot ?? Infinity);
    for (let slot = this.until(member); slot < horizon;) {
      const endSlot = Math.min(calendar.periodOf(slot).endSlot, slot + most, horizon);
      this.grant(member, this.vault.issue(member.household, slot, endSlot));
      slot = endSlot;
    }
  }

  /** Gives up on all that waits for a device that is revoked or replaced. */
  cancel(household: number, device: Device): void {
    this.role.endpoint.discard(({ to }) => to === DEVICES[device](household));
    if (device === "home") this.sideTags.cancel(household);
  }

  /** Grants again what has gone out, with fresh pads for any `device`, and a new grant at each of `fromSlots`. */
  regrant(member: Member, device: Device | null, fromSlots: number[]): void {
    const { household } = member;
    const ordered = fromSlots.toSorted((a, b) => a - b);
    // Of two grants for the same slots the later to arrive rules, so an older one must not follow.
    this.role.endpoint.discard(({ to, bytes }) => {
      if (to !== meterAddress(household) && to !== homeAddress(household)) return false;
      const { kind, slot } = parseFrame(nodePrimitives, bytes)!.header;
      return kind === "grant" && slot >= ordered[0]!;
    });
    const issues = ordered.flatMap((slot) => this.vault.reissue(household, device, slot));
    for (const issue of new Map(issues.map((one) => [one.meter.firstSlot, one])).values()) this.grant(member, issue);
  }

  /** The end of this period, or of the next once that is near. */
  private horizon(): number {
    const { calendar, clock } = this.role;
    const { endSlot } = calendar.periodOf(calendar.slotAt(clock()));
    return clock() + GRANT_LEAD_MS < calendar.startMs(endSlot) ? endSlot : calendar.periodOf(endSlot).endSlot;
  }

  private grant(member: Member, issue: Issue): void {
    const { endpoint, market } = this.role;
    const { firstSlot } = issue.meter;
    // A meter that stays behind measures the next tenant, whose readings the leaver's home must not get.
    const { supplier, meterKey, homeKey } = termAt(member, firstSlot) ?? { ...member.terms.at(-1)!, homeKey: null };
    const both = {
      supplier,
      supplierKey: market.keys[supplierAddress(supplier)]!.seal,
      comparisonKey: issue.comparisonKey,
    };
    const send = (device: Device, partnerKey: Uint8Array): void =>
      endpoint.send(DEVICES[device](member.household), "grant", firstSlot, {
        ...both,
        pads: issue[device],
        partnerKey,
      });
    send("meter", homeKey ?? NO_HOME);
    if (!homeKey) return;
    // A revoked meter's place is taken by a key whose secret nobody has.
    send("home", meterKey ?? secureRandom(32));
    if (ruleFor(market.settings).usesSides) this.sideTags.owe(member.household, firstSlot);
  }
}
