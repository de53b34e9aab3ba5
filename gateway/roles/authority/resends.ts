import { nodePrimitives } from "../../../shared/crypto/node-primitives.js";
import type { Handlers } from "../../../shared/frames/endpoint.js";
import { parseFrame } from "../../../shared/frames/envelope.js";
import { homeAddress, meterAddress, numberOf, type Address } from "../../../shared/market/address.js";
import { wasCustomer, type Member } from "../../../shared/market/member.js";
import type { GatewayRole } from "../../runtime/role.js";

/** A meter of release 0.1.0 never answers. */
const GIVE_UP_MS = 14 * 86_400_000;
const LOOK_MS = 86_400_000;

/** Asks devices for what a restored role has lost. It is the one role that a meter takes orders from. */
export class Resends {
  private lookedMs = -Infinity;

  constructor(private readonly role: GatewayRole) {}

  handlers(): Handlers {
    return {
      "resend-request": ({ from }, wanted) => {
        if (!this.role.restores.of(from)) return "early";
        for (const { household, slot } of wanted) {
          const member = this.role.roster.get(household);
          if (!member || !wasCustomer(member, numberOf(from), Infinity)) continue;
          this.ask(member, meterAddress(household), slot);
          if (this.role.market.settings.compare === "open") this.ask(member, homeAddress(household), slot);
        }
        return "stored";
      },
    };
  }

  /** For bids that a restored market had taken for the slots from this one on. */
  askHomes(slot: number): void {
    for (const member of this.role.roster.all()) this.ask(member, homeAddress(member.household), slot);
  }

  advance(): void {
    const { clock, endpoint, restores, calendar } = this.role;
    if (Math.abs(clock() - this.lookedMs) < LOOK_MS) return;
    this.lookedMs = clock();
    if (restores.touching(calendar.periodOf(calendar.slotAt(clock() - GIVE_UP_MS))).length > 0) return;
    endpoint.discard(({ bytes }) => parseFrame(nodePrimitives, bytes)!.header.kind === "resend");
  }

  /** Each device that has had the address since then has its own key. */
  private ask({ terms }: Member, device: Address, fromSlot: number): void {
    const { clock, endpoint } = this.role;
    const changes = terms.map(({ firstSlot }) => firstSlot).filter((slot) => slot > fromSlot);
    for (const slot of [fromSlot, ...changes]) endpoint.send(device, "resend", slot, Math.floor(clock() / 1000));
  }
}
