import Database from "libsql";
import type { Folder } from "../../../gateway/config/folder.js";
import { AUTHORITY, MARKET, roleOf, type Address } from "../../../shared/market/address.js";
import { gatewayAddresses } from "../../../shared/market/parties.js";
import { SUPPLIERS } from "../workload.js";

const ROLES = gatewayAddresses({ suppliers: SUPPLIERS, settings: {} });
const SUPPLIER_ROLES = ROLES.filter((role) => roleOf(role) === "supplier");

/** Looks into a running gateway's stores, which show a step as soon as it is on the disk. Monitoring takes seconds. */
export class Progress {
  private readonly stores: Map<Address, Database.Database>;

  constructor(folder: Folder) {
    this.stores = new Map(ROLES.map((role) => [role, new Database(folder.storeFile(role), { timeout: 5000 })]));
  }

  hasDeliveredPads(): boolean {
    return this.count(AUTHORITY, "outbox") === 0;
  }

  bidsFor(slot: number): number {
    return this.count(MARKET, `bids WHERE slot = ${slot}`);
  }

  /** Every role has the bulletin, and no supplier lacks a customer's slot. */
  hasBooked(slot: number): boolean {
    return (
      ROLES.every((role) => this.count(role, `facts WHERE slot = ${slot}`) === 1) &&
      SUPPLIER_ROLES.every((role) => this.count(role, `incomplete WHERE slot = ${slot}`) === 0)
    );
  }

  hasSettled(): boolean {
    return SUPPLIER_ROLES.every((role) => this.count(role, "settlements") === 1);
  }

  close(): void {
    for (const store of this.stores.values()) store.close();
  }

  private count(role: Address, rows: string): number {
    return (this.stores.get(role)!.prepare(`SELECT count(*) FROM ${rows}`).raw().get() as [number])[0];
  }
}
