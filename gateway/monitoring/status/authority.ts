import { supplierAddress } from "../../../shared/market/address.js";
import type { Authority } from "../../roles/authority/authority.js";
import type { Outlet, Probe } from "./probe.js";

export function heldKeysProbe(role: Authority, { alarms }: Outlet): Probe {
  return {
    refresh() {
      const held = role.heldSuppliers().map(supplierAddress).join(", ");
      alarms.set("keys-held", held && `Since the restore, bill keys for ${held} wait for the operator's decision.`);
    },
  };
}
