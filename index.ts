// The library. What is exported here keeps working in later releases, so it stays small. See docs/library.md.

export * as epibs from "./shared/billing/epibs.js";
export * as fhipe from "./shared/crypto/fhipe/scheme.js";
export { addCommitments, commit, opens } from "./shared/crypto/pedersen.js";
export type { Amounts, Quantities, Tariff } from "./shared/billing/amounts.js";
export type { Order } from "./shared/billing/auction.js";
export { formatMoney, type Fees, type Prices } from "./shared/billing/money.js";

export { Home, type HomeContext } from "./device/home/home.js";
export { Meter } from "./device/meter/meter.js";
export type { MeterConfig, MeterPlatform } from "./device/meter/platform.js";
export { Authority, type Applicant } from "./gateway/roles/authority/authority.js";
export { GridOperator, type GridContext } from "./gateway/roles/grid/grid.js";
export { MarketOperator, type MarketContext } from "./gateway/roles/market/market.js";
export { Server } from "./gateway/roles/server/server.js";
export { Supplier } from "./gateway/roles/supplier/supplier.js";

export type { RoleContext } from "./gateway/runtime/role.js";
export { Store } from "./gateway/runtime/store.js";
export { sealingPublicKey } from "./shared/crypto/identity.js";
export { nodePrimitives } from "./shared/crypto/node-primitives.js";
export { InputError } from "./shared/util/errors.js";
export type { Clock, Link } from "./shared/links/link.js";
export { foundMarket } from "./shared/market/found.js";
export type { MarketInfo } from "./shared/market/info.js";
export type { StateFiles } from "./shared/util/state-files.js";
