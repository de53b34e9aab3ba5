// One slot's auction from shares to result, over either engine. See docs/auction.md.
import { FILL_BITS, LEVELS, type Clearing } from "../../../../shared/billing/auction.js";
import { encodeCbor } from "../../../../shared/encoding/cbor.js";
import type { MarketSettings } from "../../../../shared/market/settings.js";
import { orderWidth } from "../../../../shared/frames/auction/order-bits.js";
import { groupBy, range } from "../../../../shared/util/collections.js";
import { IdSet } from "../../../../shared/util/id-set.js";
import { Abort, type Engine, type Memo, type Needs } from "../engine/engine.js";
import * as linear from "../engine/linear.js";
import { acceptedBids, clear, comparisonPlan, type ClearingTerms } from "./clearing.js";
import { truncationProducts } from "./comparison.js";
import { HIGH_BITS, masksNeeded } from "./masks.js";
import { screeningProducts, screenOrders } from "./order-screening.js";

/** A household that may order. */
export interface Orderer {
  household: number;
  supplier: number;
  /** This server's share of its order. */
  share: Uint8Array | undefined;
}

export interface AuctionResult {
  counted: IdSet;
  rejected: IdSet;
  clearing: Clearing | null;
  /** For the check at the close: each customer's accepted bid plus a random pad, and then the pads. */
  suppliers: { supplier: number; households: IdSet; saved: Uint8Array }[];
}

export interface AuctionGuards {
  /** `unexplained` are those left out though their share reached this server, so that a peer may be the cause. */
  leftOut(malformed: IdSet, unexplained: IdSet): void;
  /** Rejects unless every attempt at this auction has come to the same. */
  fix(what: "orders" | "result", view: Uint8Array): Promise<void>;
}

type Settings = ClearingTerms & Pick<MarketSettings, "minCrowd">;

export function auctionNeeds(households: number, settings: ClearingTerms): Needs {
  const { masks, lowBits } = masksNeeded(comparisonPlan(households, settings));
  const randomBits = lowBits + masks * HIGH_BITS;
  const forEachOrder = screeningProducts(settings.limitWh) + 2 * LEVELS + 2 + truncationProducts(FILL_BITS);
  return {
    dealers: households,
    inputs: households * orderWidth(settings.limitWh),
    randoms: randomBits + households + 1,
    products: households * forEachOrder + randomBits + truncationProducts(lowBits) + 3 * LEVELS + 1,
    outputs: 0,
    saved: 2 * households,
    restored: 0,
  };
}

/** Takes the households in order. */
export async function computeAuction(
  engine: Engine,
  orderers: readonly Orderer[],
  settings: Settings,
  guards: AuctionGuards,
  memo?: Memo,
): Promise<AuctionResult> {
  const shares = orderers.map(({ share }) => share);
  const book = await screenOrders(engine, shares, settings.limitWh);
  const householdsAt = (indices: number[]): IdSet => IdSet.of(indices.map((i) => orderers[i]!.household));
  const everyone = range(0, orderers.length);
  const [counted, malformed] = [householdsAt(book.passed), householdsAt(book.malformed)];
  const rejected = householdsAt(everyone).without(counted).without(householdsAt(book.missing));
  const unexplained = householdsAt(everyone.filter((i) => shares[i]))
    .without(counted)
    .without(malformed);
  guards.leftOut(malformed, unexplained);
  // Any server can get an order left out, and could so keep one among others that it knows.
  if (counted.size >= settings.minCrowd && unexplained.size >= counted.size)
    throw new Abort("half of the orders that reached this server were left out");
  await guards.fix("orders", encodeCbor(counted.bounds));

  const clearing = counted.size >= settings.minCrowd ? await clear(engine, book, settings) : null;
  await guards.fix("result", encodeCbor(Object.values(clearing ?? {})));
  if (!clearing) return { counted, rejected, clearing, suppliers: [] };

  const pads = await engine.random(counted.size);
  const padded = linear.add(await acceptedBids(engine, book, clearing), pads);
  const customers = [...groupBy(range(0, counted.size), (order) => orderers[book.passed[order]!]!.supplier)];
  const saved = await engine.save(
    customers.map(([, orders]) => linear.concat([padded, pads].map((x) => linear.gather(x, orders)))),
    memo,
  );
  const suppliers = customers.map(([supplier, orders], i) => ({
    supplier,
    households: householdsAt(orders.map((order) => book.passed[order]!)),
    saved: saved[i]!,
  }));
  return { counted, rejected, clearing, suppliers };
}
