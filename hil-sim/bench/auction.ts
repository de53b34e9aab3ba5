// The auction rows: three servers in this process screen and clear one slot's orders, and keep the accepted bids.
import assert from "node:assert/strict";
import { auctionNeeds, computeAuction } from "../../gateway/roles/server/auction/auction-computation.js";
import type { EngineProvider } from "../../gateway/roles/server/engine/engine.js";
import { replicatedEngines } from "../../gateway/roles/server/engine/replicated.js";
import { clearInTheOpen, type Order } from "../../shared/billing/auction.js";
import { secureRandom } from "../../shared/crypto/symmetric.js";
import { encodeOrder } from "../../shared/frames/auction/order-bits.js";
import { SERVERS } from "../../shared/market/address.js";
import type { MarketSettings } from "../../shared/market/settings.js";
import { sharingFor } from "../../shared/sharing/select.js";
import { seededRandom } from "../input/demo/seeded.js";
import { median, peakResidentMb, stopwatch, type Figures, type Timing } from "./measure.js";
import { withStock } from "./spdz.js";
import { runCounted, type Exchange } from "./three-servers.js";
import { householdsUpTo, PRICES, supplierOf } from "./workload.js";

export interface SealedOrder {
  household: number;
  order: Order;
  shares: Uint8Array[];
}

/** Half sell and half buy, with limits all over the range. */
export function sealOrders(households: number, settings: MarketSettings): SealedOrder[] {
  const random = seededRandom(2602);
  return householdsUpTo(households).map((household) => {
    const order = {
      quantityWh: (household % 2 ? 1 : -1) * random.integer(600, 3000),
      limitPrice: BigInt(random.integer(Number(PRICES.feedIn), Number(PRICES.retail))),
    };
    const values = encodeOrder(order, PRICES, settings.limitWh, secureRandom);
    return { household, order, shares: sharingFor(settings).split(values, secureRandom) };
  });
}

async function clearOnce(
  orders: SealedOrder[],
  settings: MarketSettings,
  providers: EngineProvider[],
): Promise<Timing & Exchange> {
  const read = stopwatch();
  const { results, ...exchange } = await runCounted(
    providers,
    auctionNeeds(orders.length, settings),
    (engine, server, fix) => {
      const orderers = orders.map(({ household, shares }) => ({
        household,
        supplier: supplierOf(household),
        share: shares[server],
      }));
      return computeAuction(engine, orderers, settings, {
        leftOut: (malformed, unexplained) => assert.equal(malformed.size + unexplained.size, 0),
        fix: (_, view) => fix(view),
      });
    },
  );
  const timing = read();
  const book = orders.map(({ order }) => order);
  const { clearing } = clearInTheOpen(book, PRICES, settings.minCrowd);
  assert.notEqual(clearing, null);
  for (const result of results) assert.deepEqual(result.clearing, clearing);
  return { ...timing, ...exchange };
}

export async function measureAuction(orders: SealedOrder[], settings: MarketSettings, runs: number): Promise<Figures> {
  const providers = SERVERS.map(() => replicatedEngines);
  const all: (Timing & Exchange)[] = [];
  while (all.length < runs) all.push(await clearOnce(orders, settings, providers));
  return {
    "wall, s": median(all.map(({ wallSeconds }) => wallSeconds)),
    "CPU, s": median(all.map(({ cpuSeconds }) => cpuSeconds)),
    "between servers, MB": all[0]!.bytes / 1e6,
    rounds: all[0]!.rounds,
    "home to servers, bytes an order": orders[0]!.shares.reduce((total, { length }) => total + length, 0),
    "peak resident, MB": peakResidentMb(),
  };
}

/** The stock goes into `folder`. */
export const measureSpdzAuction = (orders: SealedOrder[], settings: MarketSettings, folder: string): Promise<Figures> =>
  withStock(auctionNeeds(orders.length, settings), settings, folder, (providers) =>
    clearOnce(orders, settings, providers),
  );
