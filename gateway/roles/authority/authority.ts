import { z } from "zod";
import { equalBytes, toHex } from "../../../shared/util/bytes.js";
import { InputError } from "../../../shared/util/errors.js";
import {
  homeAddress,
  MARKET,
  numberOf,
  roleOf,
  supplierAddress,
  type Address,
} from "../../../shared/market/address.js";
import type { Handlers } from "../../../shared/frames/endpoint.js";
import { slotTime } from "../../../shared/market/calendar.js";
import { hasLeft, isStaying, termAt, wasCustomer, type Member, type Term } from "../../../shared/market/member.js";
import { hasBids, MAX_HOUSEHOLDS } from "../../../shared/market/settings.js";
import { SLOTS_AFTER_RESTORE, type Restore } from "../../runtime/restores.js";
import { GatewayRole } from "../../runtime/role.js";
import { BidChecks } from "./bid-checks.js";
import { BulletinChecks } from "./bulletin-checks.js";
import { Grants } from "./grants.js";
import { KeyRelease } from "./key-release.js";
import { PadVault, type Device } from "./pad-vault.js";
import { ReleasedSlots } from "./released-slots.js";
import { Resends } from "./resends.js";
import { RestoreFence } from "./restore-fence.js";
import { SideTagQueue } from "./side-tag-queue.js";

/** A household as it asks to join. It makes its own keys; the authority sees only their public halves. */
export interface Applicant {
  name: string;
  zone: string;
  /** The supplier's number. */
  supplier: number;
  meterKey: Uint8Array;
  /** Null for a household with a meter only. */
  homeKey: Uint8Array | null;
  /** For one that joins later than it could. */
  firstSlot?: number;
}

/** More changes than an operator makes to one household. */
const REVISIONS_PER_SLOT = 8;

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
  /** A revoked key that came back would make its old side tags and bids count under new pads. */
  private readonly revoked = this.store.table("revoked_keys", ["key"], z.null());

  /**
   * Admits households from the first slot that has not begun, or that the last one of that name leaves. Gives their
   * numbers, which count up.
   */
  enrol(applicants: Applicant[], firstNumber?: number): number[] {
    const known = this.roster.all();
    const free = (known.at(-1)?.household ?? 0) + 1;
    if (firstNumber !== undefined && firstNumber < free)
      throw new InputError(`Household number ${firstNumber} is taken.`);
    this.checkApplicants(applicants, known);
    const vacated = new Map(known.map(({ name, endSlot }) => [name, endSlot]));
    const members = applicants.map(({ name, zone, supplier, meterKey, homeKey, firstSlot = 0 }, index): Member => ({
      household: (firstNumber ?? free) + index,
      revision: 1,
      name,
      zone,
      terms: [
        { firstSlot: Math.max(firstSlot, this.comingSlot(), vacated.get(name) ?? 0), supplier, meterKey, homeKey },
      ],
      ...(!homeKey && { meterOnly: true }),
    }));
    this.endpoint.step(() => {
      this.certify(members);
      for (const member of members) this.grants.grantAhead(member);
    });
    return members.map((member) => member.household);
  }

  /** No gateway role takes another frame from the device, and its partner turns away from it within two slots. */
  revoke(household: number, device: Device): void {
    const member = this.member(household);
    const terms = member.terms.map((term) => ({ ...term, [`${device}Key`]: null }));
    this.endpoint.step(() => {
      for (const key of member.terms.flatMap((term) => term[`${device}Key`] ?? []))
        this.revoked.add([toHex(key)], null);
      this.changeDevice(member, device, terms);
    });
  }

  /** Returns the slot at which the new device takes over. The old one's frames still count for the slots before it. */
  replace(household: number, device: Device, publicKey: Uint8Array): number {
    const member = this.member(household);
    const inUse = member.terms.some((term) => equalBytes(term[`${device}Key`] ?? new Uint8Array(0), publicKey));
    if (inUse || this.revoked.has([toHex(publicKey)])) {
      throw new InputError(`Household "${member.name}" has had this ${device} key already. Make a new key.`);
    }
    const fromSlot = this.takeOverSlot(member);
    this.checkStillHere(member, fromSlot);
    this.changeDevice(member, device, termsFrom(member, fromSlot, { [`${device}Key`]: publicKey }), fromSlot);
    return fromSlot;
  }

  /** Returns the first slot with the new supplier: the start of the first period whose pads have not gone out. */
  changeSupplier(household: number, supplier: number): number {
    const member = this.member(household);
    this.checkSupplier(member.name, supplier);
    const fromSlot = this.grants.until(member);
    this.checkStillHere(member, fromSlot);
    this.endpoint.step(() => this.amend(member, { terms: termsFrom(member, fromSlot, { supplier }) }));
    return fromSlot;
  }

  /** Ends a household's time in the market, by default as soon as can be. Returns the first slot that is not its own. */
  moveOut(household: number, wantedSlot?: number): number {
    const member = this.member(household);
    const soonest = Math.max(this.comingSlot(), member.terms[0]!.firstSlot) + 1;
    const endSlot = wantedSlot ?? soonest;
    if (endSlot === member.endSlot) return endSlot;
    this.checkStillHere(member, soonest - 1);
    if (endSlot < soonest)
      throw new InputError(
        `Household "${member.name}" cannot leave before ${this.time(soonest)}. Give that time or a later one.`,
      );
    const next = this.roster.all().find((other) => other.name === member.name && other.household > household);
    const takenFrom = next?.terms[0]!.firstSlot ?? Infinity;
    if (endSlot > takenFrom)
      throw new InputError(
        `The next household at "${member.name}" begins at ${this.time(takenFrom)}. Give that time or an earlier one.`,
      );
    this.endpoint.step(() => {
      const amended = this.amend(member, { endSlot });
      // A change of date needs fresh pads: a meter takes a grant that it has had before for a replay.
      this.grants.regrant(amended, isStaying(member) ? null : "meter", [endSlot, member.endSlot ?? []].flat());
      this.grants.grantAhead(amended);
    });
    return endSlot;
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
        this.sendRoster(from, this.roster.all());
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

  private member(household: number): Member {
    const member = this.roster.get(household);
    if (!member) throw new InputError(`No household has the number ${household}.`);
    return member;
  }

  private comingSlot(): number {
    return Math.max(this.market.firstSlot, this.calendar.slotAt(this.clock()) + 1);
  }

  /** A whole slot's notice, so that every role has heard by then. */
  private takeOverSlot(member: Member): number {
    return Math.max(this.comingSlot() + 1, member.terms[0]!.firstSlot);
  }

  private changeDevice(member: Member, device: Device, terms: Term[], fromSlot = this.takeOverSlot(member)): void {
    this.endpoint.step(() => {
      this.grants.cancel(member.household, device);
      this.grants.regrant(this.amend(member, { terms }), device, [fromSlot]);
    });
  }

  private checkStillHere(member: Member, slot: number): void {
    if (!hasLeft(member, slot)) return;
    throw new InputError(
      `Household "${member.name}" is out of the market by then, from ${this.time(member.endSlot!)}.`,
    );
  }

  private time(slot: number): string {
    return slotTime(slot, this.market.settings.slotMinutes);
  }

  private checkApplicants(applicants: Applicant[], known: Member[]): void {
    if (known.length + applicants.length > MAX_HOUSEHOLDS) {
      throw new InputError(`A market takes at most ${MAX_HOUSEHOLDS} households. Start a second market.`);
    }
    const names = new Set(known.filter(isStaying).map(({ name }) => name));
    for (const { name, supplier } of applicants) {
      if (names.has(name)) throw new InputError(`Household "${name}" is already enrolled. Choose another name.`);
      this.checkSupplier(name, supplier);
      names.add(name);
    }
  }

  private checkSupplier(name: string, supplier: number): void {
    if (this.market.keys[supplierAddress(supplier)]) return;
    throw new InputError(`Household "${name}" names supplier ${supplier}, which this market does not have.`);
  }

  private amend(member: Member, change: Partial<Member>): Member {
    // Other roles may hold revisions that a lost store gave out, and would ignore the same numbers again.
    const restored = this.restores.own;
    const least = restored ? REVISIONS_PER_SLOT * (restored.untilSlot - this.market.firstSlot) : 0;
    const amended = { ...member, ...change, revision: Math.max(member.revision + 1, least) };
    this.certify([amended], member);
    return amended;
  }

  private certify(members: Member[], before?: Member): void {
    for (const member of members) {
      this.roster.update(member);
      this.endpoint.send(homeAddress(member.household), "enrolment", member.terms.at(-1)!.firstSlot, [member]);
    }
    for (const role of Object.keys(this.market.keys)) if (role !== this.self) this.sendRoster(role, members, before);
  }

  /** Only a household's own suppliers learn its name, and no other supplier learns of it at all. */
  private sendRoster(role: Address, members: Member[], before?: Member): void {
    const isCustomer = (member: Member): boolean =>
      [member, before ?? member].some((record) => wasCustomer(record, numberOf(role), Infinity));
    const told =
      roleOf(role) === "supplier" ? members.filter(isCustomer) : members.map((member) => ({ ...member, name: "" }));
    if (told.length > 0) this.endpoint.send(role, "enrolment", this.market.firstSlot, told);
  }
}

/** The household's terms with a change that holds from a slot on. */
function termsFrom(member: Member, fromSlot: number, change: Partial<Term>): Term[] {
  const earlier = member.terms.filter((term) => term.firstSlot < fromSlot);
  const later = [
    { ...termAt(member, fromSlot)!, firstSlot: fromSlot },
    ...member.terms.filter((term) => term.firstSlot > fromSlot),
  ];
  return [...earlier, ...later.map((term) => ({ ...term, ...change }))];
}
