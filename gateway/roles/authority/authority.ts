import { z } from "zod";
import { ruleFor } from "../../../shared/billing/rules/select.js";
import { equalBytes, toHex } from "../../../shared/util/bytes.js";
import { nodePrimitives } from "../../../shared/crypto/node-primitives.js";
import { sideTags } from "../../../shared/crypto/side-tags.js";
import { secureRandom } from "../../../shared/crypto/symmetric.js";
import { InputError } from "../../../shared/util/errors.js";
import {
  homeAddress,
  MARKET,
  meterAddress,
  numberOf,
  roleOf,
  supplierAddress,
  type Address,
} from "../../../shared/market/address.js";
import type { Handlers } from "../../../shared/frames/endpoint.js";
import { parseFrame } from "../../../shared/frames/envelope.js";
import { termAt, wasCustomer, type Member, type Term } from "../../../shared/market/member.js";
import { hasBids, MAX_HOUSEHOLDS } from "../../../shared/market/settings.js";
import { GatewayRole } from "../../runtime/role.js";
import { BidChecks } from "./bid-checks.js";
import { BulletinChecks } from "./bulletin-checks.js";
import { KeyRelease } from "./key-release.js";
import { allowedSides, GRANT_LEAD_MS, PadVault, SPELT_OUT_SLOTS, type Device, type Issue } from "./pad-vault.js";
import { ReleasedSlots } from "./released-slots.js";
import { RestoreFence } from "./restore-fence.js";

/** A household as it asks to join. It makes its own keys; the authority sees only their public halves. */
export interface Applicant {
  name: string;
  zone: string;
  /** The supplier's number. */
  supplier: number;
  meterKey: Uint8Array;
  homeKey: Uint8Array;
}

const DEVICES = { meter: meterAddress, home: homeAddress };

/** Enrols devices, issues their pads, and releases the keys that open sums of masked values. */
export class Authority extends GatewayRole {
  private readonly vault = new PadVault(this.store, this.market.settings);
  private readonly fence = new RestoreFence(this.store);
  private readonly released = new ReleasedSlots(
    this,
    (supplier, period): boolean =>
      this.release.hasAnswered(supplier, period) || this.calendar.periodOf(period).endSlot <= this.fence.slotsUntil,
  );
  private readonly bulletinChecks = new BulletinChecks(this, this.fence, this.released);
  private readonly bidChecks = new BidChecks(this, this.vault, this.fence);
  private readonly release = new KeyRelease(this, this.vault, this.fence, this.released, this.bulletinChecks);
  private readonly tagSecret = this.secretWith(MARKET, "role-tags");
  /** A revoked key that came back would make its old side tags and bids count under new pads. */
  private readonly revoked = this.store.table("revoked_keys", ["key"], z.null());
  private grantedUntil = 0;

  /** Admits households from the first slot that has not begun, and gives their numbers, which count up. */
  enrol(applicants: Applicant[], firstNumber?: number): number[] {
    const known = this.roster.all();
    const free = (known.at(-1)?.household ?? 0) + 1;
    if (firstNumber !== undefined && firstNumber < free)
      throw new InputError(`Household number ${firstNumber} is taken.`);
    this.checkApplicants(applicants, known);
    const firstSlot = this.comingSlot();
    const members = applicants.map(({ name, zone, supplier, meterKey, homeKey }, index) => ({
      household: (firstNumber ?? free) + index,
      revision: 1,
      name,
      zone,
      terms: [{ firstSlot, supplier, meterKey, homeKey }],
    }));
    this.endpoint.step(() => {
      this.certify(members);
      for (const member of members) this.grantAhead(member);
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
    this.changeDevice(member, device, termsFrom(member, fromSlot, { [`${device}Key`]: publicKey }), fromSlot);
    return fromSlot;
  }

  /** Returns the first slot with the new supplier: the start of the first period whose pads have not gone out. */
  changeSupplier(household: number, supplier: number): number {
    const member = this.member(household);
    this.checkSupplier(member.name, supplier);
    const fromSlot = this.vault.issuedUntil(household)!;
    this.endpoint.step(() => this.amend(member, termsFrom(member, fromSlot, { supplier })));
    return fromSlot;
  }

  /** Call once on a store restored from a backup, before it takes a frame. Returns the suppliers whose keys are held. */
  markRestored(): number[] {
    const slot = this.calendar.slotAt(this.clock());
    const usedLostPads = ({ household }: Member): boolean => this.vault.issuedUntil(household)! <= slot + 1;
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
    this.endpoint.step(() => this.fence.raise(slot + 2, periodsUntil, held));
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
    const horizon = this.horizon();
    if (horizon <= this.grantedUntil) return;
    for (const member of this.roster.all()) this.grantAhead(member);
    this.endpoint.afterCommit(() => (this.grantedUntil = horizon));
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
    const { household } = member;
    const partner = DEVICES[device === "meter" ? "home" : "meter"](household);
    // Of two grants for the same slots the later to arrive rules, so one that names the old device must not follow.
    const overruled = (bytes: Uint8Array): boolean => {
      const { kind, slot } = parseFrame(nodePrimitives, bytes)!.header;
      return kind === "grant" && slot >= fromSlot;
    };
    this.endpoint.step(() => {
      this.endpoint.discard(
        ({ to, bytes }) => to === DEVICES[device](household) || (to === partner && overruled(bytes)),
      );
      const amended = this.amend(member, terms);
      for (const issue of this.vault.reissue(household, device, fromSlot)) this.grant(amended, issue);
    });
  }

  private checkApplicants(applicants: Applicant[], known: Member[]): void {
    if (known.length + applicants.length > MAX_HOUSEHOLDS) {
      throw new InputError(`A market takes at most ${MAX_HOUSEHOLDS} households. Start a second market.`);
    }
    const names = new Set(known.map((member) => member.name));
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

  private amend(member: Member, terms: Term[]): Member {
    const amended = { ...member, revision: member.revision + 1, terms };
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

  /** The end of this period, or of the next once that is near. */
  private horizon(): number {
    const { endSlot } = this.calendar.periodOf(this.calendar.slotAt(this.clock()));
    return this.clock() + GRANT_LEAD_MS < this.calendar.startMs(endSlot)
      ? endSlot
      : this.calendar.periodOf(endSlot).endSlot;
  }

  private grantAhead(member: Member): void {
    const most = this.market.settings.pads === "derived" ? Infinity : SPELT_OUT_SLOTS;
    const horizon = this.horizon();
    let slot = this.vault.issuedUntil(member.household) ?? member.terms[0]!.firstSlot;
    while (slot < horizon) {
      const endSlot = Math.min(this.calendar.periodOf(slot).endSlot, slot + most);
      this.grant(member, this.vault.issue(member.household, slot, endSlot));
      slot = endSlot;
    }
  }

  private grant(member: Member, issue: Issue): void {
    const { firstSlot } = issue.meter;
    const { supplier, meterKey, homeKey } = termAt(member, firstSlot)!;
    const both = {
      supplier,
      supplierKey: this.market.keys[supplierAddress(supplier)]!.seal,
      comparisonKey: issue.comparisonKey,
    };
    // A revoked partner gets a key whose secret nobody has.
    const send = (device: Device, partnerKey: Uint8Array | null): void => {
      const grant = { ...both, pads: issue[device], partnerKey: partnerKey ?? secureRandom(32) };
      this.endpoint.send(DEVICES[device](member.household), "grant", firstSlot, grant);
    };
    send("meter", homeKey);
    send("home", meterKey);
    if (!homeKey || !ruleFor(this.market.settings).usesSides) return;
    const tags = sideTags(this.tagSecret, { household: member.household, key: homeKey }, allowedSides(issue.home));
    this.endpoint.send(homeAddress(member.household), "role-tags", firstSlot, tags);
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
