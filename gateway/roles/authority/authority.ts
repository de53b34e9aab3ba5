import { InputError } from "../../../shared/util/errors.js";
import { MARKET, type Address } from "../../../shared/market/address.js";
import type { Handlers } from "../../../shared/frames/endpoint.js";
import { hasLeft, type Member } from "../../../shared/market/member.js";
import { hasBids } from "../../../shared/market/settings.js";
import { SLOTS_AFTER_RESTORE, type Restore } from "../../runtime/restores.js";
import { GatewayRole } from "../../runtime/role.js";
import { BidChecks } from "./bid-checks.js";
import { BulletinChecks } from "./bulletin-checks.js";
import { Certificates } from "./certificates.js";
import { Grants } from "./grants.js";
import { KeyRelease } from "./key-release.js";
import { Membership, type Applicant } from "./membership.js";
import { PadVault, type Device } from "./pad-vault.js";
import { ReleasedSlots } from "./released-slots.js";
import { Resends } from "./resends.js";
import { RestoreFence } from "./restore-fence.js";
import { SideTagQueue } from "./side-tag-queue.js";

export type { Applicant };

/** Enrols devices, issues their pads, and releases the keys that open sums of masked values. */
export class Authority extends GatewayRole {
  private readonly vault = new PadVault(this.store, this.market.settings);
  private readonly fence = new RestoreFence(this.store);
  private readonly released = new ReleasedSlots(
    this,
    (supplier, period): boolean =>
      this.release.hasAnswered(supplier, period) || this.calendar.periodOf(period).endSlot <= this.fence.slotsUntil,
  );
  private readonly bulletinChecks = new BulletinChecks(this, this.fence, this.released, (copy): void =>
    this.release.compareCrowds(copy),
  );
  private readonly bidChecks = new BidChecks(this, this.vault, this.fence);
  private readonly release = new KeyRelease(this, this.vault, this.fence, this.released, this.bulletinChecks);
  private readonly sideTags = new SideTagQueue(this, this.vault, this.secretWith(MARKET, "role-tags"));
  private readonly grants = new Grants(this, this.vault, this.sideTags);
  private readonly resends = new Resends(this);
  private readonly certificates = new Certificates(this);
  private readonly membership = new Membership(this, this.certificates, this.grants);

  /**
   * Admits households from the first slot that has not begun, or that the last one of that name leaves. Gives their
   * numbers, which count up.
   */
  enrol(applicants: Applicant[], firstNumber?: number): number[] {
    return this.membership.enrol(applicants, firstNumber);
  }

  /** No gateway role takes another frame from the device, and its partner turns away from it within two slots. */
  revoke(household: number, device: Device): void {
    this.membership.revoke(household, device);
  }

  /** Returns the slot at which the new device takes over. The old one's frames still count for the slots before it. */
  replace(household: number, device: Device, publicKey: Uint8Array): number {
    return this.membership.replace(household, device, publicKey);
  }

  /** Returns the first slot with the new supplier: the start of the first period whose pads have not gone out. */
  changeSupplier(household: number, supplier: number): number {
    return this.membership.changeSupplier(household, supplier);
  }

  /** Ends a household's time in the market, by default as soon as can be. Returns the first slot that is not its own. */
  moveOut(household: number, wantedSlot?: number): number {
    return this.membership.moveOut(household, wantedSlot);
  }

  /** Call once on a store restored from a backup, before it takes a frame. Returns the suppliers whose keys are held. */
  markRestored(): number[] {
    const slot = this.calendar.slotAt(this.clock());
    const usedLostPads = (member: Member): boolean => {
      const until = this.grants.until(member);
      return until <= slot + 1 && !hasLeft(member, until);
    };
    if (this.roster.all().some(usedLostPads)) {
      throw new InputError(
        `${this.store.path} is too old: devices are using pads issued after it. Restore a newer backup.`,
      );
    }
    // Allows for the lost host's clock having been a slot ahead.
    const periodsUntil = this.calendar.periodOf(slot + 1).firstSlot;
    const lastPeriod = this.calendar.periodOf(periodsUntil - 1).firstSlot;
    const held = this.market.suppliers
      .map((_, index) => index + 1)
      .filter(
        (supplier) => periodsUntil > this.market.firstSlot && !this.release.hasAnsweredUpTo(supplier, lastPeriod),
      );
    this.endpoint.step(() => {
      this.fence.raise(slot + SLOTS_AFTER_RESTORE, periodsUntil, held);
      this.restores.mark(this.market, this.clock());
    });
    return held;
  }

  heldSuppliers(): number[] {
    return this.fence.heldSuppliers();
  }

  /** Lets held bill keys go. Only for an operator who knows that the lost store released none after the backup. */
  liftHold(): void {
    this.endpoint.step(() => this.fence.liftHold());
  }

  protected handlers(): Handlers {
    return {
      ...this.release.handlers(),
      ...this.released.handlers(),
      ...this.resends.handlers(),
      ...this.bulletinChecks.handlers(),
      ...(hasBids(this.market.settings) && this.bidChecks.handlers()),
      "enrolment-request": ({ from }) => {
        this.certificates.sendRoster(from, this.roster.all());
        return "stored";
      },
      "time-request": ({ from }, challenge) => {
        this.endpoint.sendOnce(from, "time", 0, [challenge, Math.floor(this.clock() / 1000)]);
        return "answered";
      },
    };
  }

  protected advance(): void {
    this.grants.advance();
    this.sideTags.advance();
    this.resends.advance();
  }

  protected override onRestored(party: Address, { fromSlot }: Restore): void {
    if (party === MARKET && hasBids(this.market.settings)) this.resends.askHomes(fromSlot);
  }
}
