import { z } from "zod";
import { equalBytes, toHex } from "../../../shared/util/bytes.js";
import { InputError } from "../../../shared/util/errors.js";
import { supplierAddress } from "../../../shared/market/address.js";
import { slotTime } from "../../../shared/market/calendar.js";
import { hasLeft, isStaying, termAt, type Member, type Term } from "../../../shared/market/member.js";
import { MAX_HOUSEHOLDS } from "../../../shared/market/settings.js";
import type { GatewayRole } from "../../runtime/role.js";
import type { Table } from "../../runtime/store.js";
import type { Certificates } from "./certificates.js";
import type { Grants } from "./grants.js";
import type { Device } from "./pad-vault.js";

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

/** Who is in the market, and with which devices and supplier. `Authority` says what each operation gives. */
export class Membership {
  /** A revoked key that came back would make its old side tags and bids count under new pads. */
  private readonly revoked: Table<null>;

  constructor(
    private readonly role: GatewayRole,
    private readonly certificates: Certificates,
    private readonly grants: Grants,
  ) {
    this.revoked = role.store.table("revoked_keys", ["key"], z.null());
  }

  enrol(applicants: Applicant[], firstNumber?: number): number[] {
    const known = this.role.roster.all();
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
    this.role.endpoint.step(() => {
      this.certificates.certify(members);
      for (const member of members) this.grants.grantAhead(member);
    });
    return members.map((member) => member.household);
  }

  revoke(household: number, device: Device): void {
    const member = this.member(household);
    const terms = member.terms.map((term) => ({ ...term, [`${device}Key`]: null }));
    this.role.endpoint.step(() => {
      for (const key of member.terms.flatMap((term) => term[`${device}Key`] ?? []))
        this.revoked.add([toHex(key)], null);
      this.changeDevice(member, device, terms);
    });
  }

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

  changeSupplier(household: number, supplier: number): number {
    const member = this.member(household);
    this.checkSupplier(member.name, supplier);
    const fromSlot = this.grants.until(member);
    this.checkStillHere(member, fromSlot);
    this.role.endpoint.step(() =>
      this.certificates.amend(member, { terms: termsFrom(member, fromSlot, { supplier }) }),
    );
    return fromSlot;
  }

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
    const next = this.role.roster.all().find((other) => other.name === member.name && other.household > household);
    const takenFrom = next?.terms[0]!.firstSlot ?? Infinity;
    if (endSlot > takenFrom)
      throw new InputError(
        `The next household at "${member.name}" begins at ${this.time(takenFrom)}. Give that time or an earlier one.`,
      );
    this.role.endpoint.step(() => {
      const amended = this.certificates.amend(member, { endSlot });
      // A change of date needs fresh pads: a meter takes a grant that it has had before for a replay.
      this.grants.regrant(amended, isStaying(member) ? null : "meter", [endSlot, member.endSlot ?? []].flat());
      this.grants.grantAhead(amended);
    });
    return endSlot;
  }

  private member(household: number): Member {
    const member = this.role.roster.get(household);
    if (!member) throw new InputError(`No household has the number ${household}.`);
    return member;
  }

  private comingSlot(): number {
    return Math.max(this.role.market.firstSlot, this.role.calendar.slotAt(this.role.clock()) + 1);
  }

  /** A whole slot's notice, so that every role has heard by then. */
  private takeOverSlot(member: Member): number {
    return Math.max(this.comingSlot() + 1, member.terms[0]!.firstSlot);
  }

  private changeDevice(member: Member, device: Device, terms: Term[], fromSlot = this.takeOverSlot(member)): void {
    this.role.endpoint.step(() => {
      this.grants.cancel(member.household, device);
      this.grants.regrant(this.certificates.amend(member, { terms }), device, [fromSlot]);
    });
  }

  private checkStillHere(member: Member, slot: number): void {
    if (!hasLeft(member, slot)) return;
    throw new InputError(
      `Household "${member.name}" is out of the market by then, from ${this.time(member.endSlot!)}.`,
    );
  }

  private time(slot: number): string {
    return slotTime(slot, this.role.market.settings.slotMinutes);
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
    if (this.role.market.keys[supplierAddress(supplier)]) return;
    throw new InputError(`Household "${name}" names supplier ${supplier}, which this market does not have.`);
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
