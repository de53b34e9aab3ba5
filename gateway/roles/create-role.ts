import { roleOf } from "../../shared/market/address.js";
import { Authority } from "./authority/authority.js";
import { GridOperator, type GridContext } from "./grid/grid.js";
import type { GatewayRole } from "../runtime/role.js";
import { MarketOperator, type MarketContext } from "./market/market.js";
import { Server, type ServerContext } from "./server/server.js";
import { Supplier, type SupplierContext } from "./supplier/supplier.js";

const classes = {
  authority: Authority,
  market: MarketOperator,
  grid: GridOperator,
  server: Server,
  supplier: Supplier,
};

/** The role that `context.self` names. It takes only what is its own from the context. */
export function createRole(context: MarketContext & GridContext & ServerContext & SupplierContext): GatewayRole {
  return new classes[roleOf(context.self) as keyof typeof classes](context);
}
