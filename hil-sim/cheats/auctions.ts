import { z } from "zod";
import { Abort, type Engine, type Shared } from "../../gateway/roles/server/engine/engine.js";
import { levelOf, LEVELS } from "../../shared/billing/auction.js";
import * as field from "../../shared/crypto/field.js";
import { secureRandom } from "../../shared/crypto/symmetric.js";
import { encodeOrder, FIRST_LEVEL, FIRST_QUANTITY_BIT, orderWidth } from "../../shared/frames/auction/order-bits.js";
import { SERVERS } from "../../shared/market/address.js";
import { sharingFor } from "../../shared/sharing/select.js";
import type { Cheat } from "./cheat.js";
import { by } from "./homes.js";
import type { AuctionKind } from "./kinds.js";
import { rewriteSends } from "./rewrite.js";
import { forgetAttempts, spoilTag } from "./server-probe.js";
import { biddersIn, CULPRIT, denyShares, inEachAttempt, isNoticed } from "./servers.js";
import type { Stage } from "./stage.js";

export const auctionCheats: Record<AuctionKind, (stage: Stage) => Cheat> = {
  "home-malformed-order"(stage) {
    const target = stage.trader();
    const order = encodeOrder(target.order!, stage.prices(target.slot), stage.settings.limitWh, secureRandom);
    const bits = field.toIntegers(order).with(FIRST_QUANTITY_BIT, 2n ** 30n);
    const shares = sharingFor(stage.settings).split(field.fromIntegers(bits), secureRandom);
    return {
      ...by(stage, target, "orders over a gigawatt hour"),
      named: ["malformed-order"],
      started: stage.corrupt([target.home], (endpoint) =>
        rewriteSends(endpoint, "order", (body, { to, slot }) =>
          slot === target.slot ? { ...body, share: shares[SERVERS.indexOf(to)]! } : body,
        ),
      ),
    };
  },

  "home-uncleared-bid"(stage) {
    const target = stage.trader();
    const errorWh = -Math.sign(target.bidWh);
    return {
      ...by(stage, target, `bids ${target.bidWh + errorWh} Wh in place of the ${target.bidWh} Wh that were cleared`),
      named: ["bid-not-cleared"],
      // Its commitment and its deviation follow the false bid, so no other check can tell.
      started: stage.corrupt([target.home], () => {
        const { home } = stage.simulation.households[target.household - 1]!;
        const sendBid = home["sendBid"].bind(home);
        home["sendBid"] = (record, bidWh) => sendBid(record, record.slot === target.slot ? bidWh + errorWh : bidWh);
      }),
    };
  },

  "server-tampers-clearing"(stage) {
    const { slot } = stage.trader();
    const error = field.concat([field.fromIntegers([1000]), field.zeros(2 * LEVELS - 1)]);
    return {
      deed: `${CULPRIT} adds 1 kWh to its share of the supply curve at ${stage.time(slot)}, until that is noticed.`,
      noticed: ["abort"],
      ...inEachAttempt(stage, "auction", slot, (engine) => {
        if (!isNoticed(stage, slot)) onCurves(engine, (curves) => curves.with(0, field.add(curves[0]!, error)));
      }),
    };
  },

  "server-probes-orders"(stage) {
    const { slot, household, name, order } = stage.trader();
    const index = biddersIn(stage, slot).findIndex((bidder) => bidder.household === household);
    const level = levelOf(order!, stage.prices(slot))!;
    // One bit that is set and one that is not: if only one of them aborted, that would tell them apart.
    const probed = [level, (level + 1) % LEVELS].map(
      (each) => index * orderWidth(stage.settings.limitWh) + FIRST_LEVEL + each,
    );
    let [hasResult, gained] = [false, false];
    return {
      deed:
        `${CULPRIT} spoils the tags of two bits of ${name}'s limit at ${stage.time(slot)} in turn, to see which ` +
        `attempt aborts. It then walks away with the result, and retries without ${name}'s order.`,
      noticed: ["abort", "orders-excluded", "auction-missed"],
      gained: () => gained,
      ...inEachAttempt(stage, "auction", slot, (engine, channel) => {
        const server = stage.simulation.roles.get(CULPRIT)!;
        forgetAttempts(server, "auction", slot);
        server.endpoint.step(() => server.store.table("auction_pinned", ["slot", "what"], z.unknown()).delete([slot]));
        const position = probed.shift();
        if (position !== undefined) spoilTag(engine, channel, stage.settings.servers, position);
        else if (hasResult) denyShares(engine, new Set([index]));
        else {
          engine.save = () => {
            hasResult = true;
            return Promise.reject(new Abort("on to other orders"));
          };
          return;
        }
        onCurves(engine, (curves) => {
          gained = true;
          return curves;
        });
      }),
    };
  },
};

/** The curves are the first sums over many orders after the opening that ends the screening. */
function onCurves(engine: Engine, change: (curves: Shared) => Shared): void {
  const [open, sumsOfProducts] = [engine.open.bind(engine), engine.sumsOfProducts.bind(engine)];
  let screened = false;
  engine.open = async (x) => {
    const opened = await open(x);
    screened = true;
    return opened;
  };
  engine.sumsOfProducts = async (x, y, sizes) => {
    const areCurves = screened && sizes.length === 2 * LEVELS && sizes[0]! > 1;
    const sums = await sumsOfProducts(x, y, sizes);
    return areCurves ? change(sums) : sums;
  };
}
