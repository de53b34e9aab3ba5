import { homeAddress, numberOf, roleOf, type Address } from "../../../shared/market/address.js";
import { wasCustomer, type Member } from "../../../shared/market/member.js";
import type { GatewayRole } from "../../runtime/role.js";

/** More changes than an operator makes to one household. */
const REVISIONS_PER_SLOT = 8;

/** Tells the other roles, and each home, the terms that a household has. */
export class Certificates {
  constructor(private readonly role: GatewayRole) {}

  amend(member: Member, change: Partial<Member>): Member {
    // Other roles may hold revisions that a lost store gave out, and would ignore the same numbers again.
    const restored = this.role.restores.own;
    const least = restored ? REVISIONS_PER_SLOT * (restored.untilSlot - this.role.market.firstSlot) : 0;
    const amended = { ...member, ...change, revision: Math.max(member.revision + 1, least) };
    this.certify([amended], member);
    return amended;
  }

  certify(members: Member[], before?: Member): void {
    for (const member of members) {
      this.role.roster.update(member);
      this.role.endpoint.send(homeAddress(member.household), "enrolment", member.terms.at(-1)!.firstSlot, [member]);
    }
    for (const role of Object.keys(this.role.market.keys))
      if (role !== this.role.self) this.sendRoster(role, members, before);
  }

  /** Only a household's own suppliers learn its name, and no other supplier learns of it at all. */
  sendRoster(role: Address, members: Member[], before?: Member): void {
    const isCustomer = (member: Member): boolean =>
      [member, before ?? member].some((record) => wasCustomer(record, numberOf(role), Infinity));
    const told =
      roleOf(role) === "supplier" ? members.filter(isCustomer) : members.map((member) => ({ ...member, name: "" }));
    if (told.length > 0) this.role.endpoint.send(role, "enrolment", this.role.market.firstSlot, told);
  }
}
