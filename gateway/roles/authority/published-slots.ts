import type { Tariff } from "../../../shared/billing/amounts.js";
import { presentIn } from "../../../shared/billing/rule.js";
import { tariffsIn } from "../../../shared/billing/rules/select.js";
import type { Bulletin } from "../../../shared/frames/publications.js";
import type { Member } from "../../../shared/market/member.js";
import { getOrCreate } from "../../../shared/util/collections.js";
import type { GatewayRole } from "../../runtime/role.js";

/** Bulletins and their tariffs, each read once, for work that goes through the same slots for many households. */
export class PublishedSlots {
  private readonly slots = new Map<number, { bulletin: Bulletin; tariffs: ReturnType<typeof tariffsIn> }>();

  constructor(private readonly role: GatewayRole) {}

  get size(): number {
    return this.slots.size;
  }

  bulletin(slot: number): Bulletin {
    return this.read(slot).bulletin;
  }

  tariff(slot: number, { household, zone }: Member): Tariff {
    const { bulletin, tariffs } = this.read(slot);
    return tariffs(zone, presentIn(bulletin).has(household));
  }

  private read(slot: number): { bulletin: Bulletin; tariffs: ReturnType<typeof tariffsIn> } {
    return getOrCreate(this.slots, slot, () => {
      const bulletin = this.role.bulletins.get([slot])!;
      return { bulletin, tariffs: tariffsIn(bulletin, this.role.market.settings) };
    });
  }
}
