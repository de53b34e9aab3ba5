import type { Order } from "../../../../shared/billing/auction.js";
import { arePrices, parseDecimal, PRICE_DECIMALS } from "../../../../shared/billing/money.js";
import { hasAuction, hasBids, type MarketSettings } from "../../../../shared/market/settings.js";
import { InputError } from "../../../../shared/util/errors.js";
import { quote } from "../../../../shared/util/text.js";
import type { HomeOptions } from "../options.js";
import { nounOf, type Noun } from "./rules.js";

/** For an order that has no limit of its own. */
export type Limits = Record<"sellAbove" | "buyBelow", Order["limitPrice"]>;

/** Where the household's bids come from or, under the auction, its orders. */
export interface BidSource {
  noun: Noun;
  file: string | undefined;
  topic: string | undefined;
  limits: Limits;
}

/** Refuses the flags of another kind of market, which would otherwise do nothing. */
export function bidSource(options: HomeOptions, settings: MarketSettings): BidSource {
  const { bids, bidsTopic, orders, ordersTopic, sellAbove, buyBelow } = options;
  const refuse = (flags: Record<string, string | undefined>, remedy: string): void => {
    const flag = Object.keys(flags).find((name) => flags[name] !== undefined);
    if (flag) throw new InputError(`${flag} does not suit this market, which ${remedy}`);
  };
  const bidFlags = { "--bids": bids, "--bids-topic": bidsTopic };
  const orderFlags = {
    "--orders": orders,
    "--orders-topic": ordersTopic,
    "--sell-above": sellAbove,
    "--buy-below": buyBelow,
  };
  if (!hasBids(settings))
    refuse({ ...bidFlags, ...orderFlags }, "shares energy pro rata and takes no bids. Leave it out.");
  else if (hasAuction(settings)) refuse(bidFlags, "clears orders in an auction. Use --orders or --orders-topic.");
  else refuse(orderFlags, "has no auction. Give accepted bids with --bids or --bids-topic.");
  return {
    noun: nounOf(settings),
    file: bids ?? orders,
    topic: bidsTopic ?? ordersTopic,
    limits: { sellAbove: priceFlag("--sell-above", sellAbove), buyBelow: priceFlag("--buy-below", buyBelow) },
  };
}

/** Undefined unless it is a plain decimal that a price can be. */
export function parsePrice(text: string): bigint | undefined {
  const price = text.length <= 40 ? parseDecimal(text, PRICE_DECIMALS) : undefined;
  return price !== undefined && arePrices(price) ? price : undefined;
}

function priceFlag(flag: string, text: string | undefined): bigint | undefined {
  const price = text === undefined ? undefined : parsePrice(text);
  if (text === undefined || price !== undefined) return price;
  const mark = text.includes(",") ? "a point, not a comma" : "at most six decimals";
  throw new InputError(`${flag} is ${quote(text)}. Give a price per kWh with ${mark}, such as 0.15.`);
}
