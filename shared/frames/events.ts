import type { Address } from "../market/address.js";
import type { Header } from "./envelope.js";

export type DropReason =
  | "oversized"
  | "malformed"
  | "newer-version"
  | "misaddressed"
  | "unknown-sender"
  | "forged"
  | "too-frequent"
  | "overloaded";

/** docs/protocol.md says what each means. */
export const INCIDENT_KINDS = [
  "late-bid",
  "late-shares",
  "shares-without-bid",
  "false-role",
  "missing-opening",
  "missing-deviation",
  "malformed-ciphertext",
  "deviations-differ",
  "flags-differ",
  "bids-differ",
  "bid-sum-out-of-range",
  "totals-out-of-range",
  "counted-slots-unbilled",
  "bulletins-differ",
  "bulletins-disputed",
  "unproven-waiver",
  "slots-omitted",
  "unaudited-statement",
  "wrong-bill",
  "bill-disputed",
  "capital-mismatch",
  "too-few-slots",
  "too-small-crowd",
  "overlapping-key",
  "not-a-customer",
  "refused-after-restore",
  "held-after-restore",
  "unchecked-after-restore",
  "bids-lost",
  "key-does-not-fit",
  "abort",
  "many-attempts",
  "totals-differ",
  "slot-abandoned",
  "slot-aborted",
  "check-abandoned",
  "audit-abandoned",
  "homes-excluded",
  "zone-withheld",
  "flags-unproven",
  "check-unproven",
  "malformed-order",
  "order-at-other-prices",
  "orders-excluded",
  "auction-missed",
  "bid-not-cleared",
  "malformed-frame",
  "unexpected-frame",
  "forged-figures",
  "refused",
] as const;
export type IncidentKind = (typeof INCIDENT_KINDS)[number];

/** A breach of the protocol, or a fault, held against a party. It never holds a reading, a bid or a secret. */
export interface Incident {
  kind: IncidentKind;
  party: Address;
  slot: number;
  detail: string;
}

/** What a role tells its host, for logs and monitoring. */
export type RoleEvent =
  | { type: "stored" | "duplicate"; header: Header }
  /** `from` is only what the frame claims. */
  | { type: "dropped"; reason: DropReason; from?: Address }
  | { type: "incident"; incident: Incident }
  /** The store or a handler failed. Nothing of that step was kept or acknowledged. */
  | { type: "failure"; error: unknown };

/** Thrown by a handler, before it writes anything, at an authentic frame that the rules forbid. */
export class Refusal extends Error {
  override name = "Refusal";

  constructor(
    readonly kind: IncidentKind,
    detail: string,
  ) {
    super(detail);
  }
}
