import { z } from "zod";
import { clearedPrice, hasLevels, isSameRange } from "../../../shared/billing/auction.js";
import { arePrices, type Prices } from "../../../shared/billing/money.js";
import { bytes } from "../../../shared/encoding/wire.js";
import type { Handlers, Outcome } from "../../../shared/frames/endpoint.js";
import type { Header } from "../../../shared/frames/envelope.js";
import { Refusal } from "../../../shared/frames/events.js";
import { agreedClearing, pricesSchema, readPublication } from "../../../shared/frames/publications.js";
import { MARKET, numberOf, SERVERS } from "../../../shared/market/address.js";
import { termAt } from "../../../shared/market/member.js";
import { IdSet } from "../../../shared/util/id-set.js";
import type { GatewayRole } from "../../runtime/role.js";
import type { Table } from "../../runtime/store.js";

const auctionSchema = z.object({
  version: z.literal(1),
  /** The last that was signed: the call, and then the outcome. */
  news: bytes(),
  decided: z.boolean(),
  /** As they stood at the call, and with the cleared price once there is one. */
  prices: pricesSchema.nullable(),
  /** The three servers' signed result, if the slot is billed by it. */
  results: z.array(bytes()).nullable(),
});
type Auction = z.output<typeof auctionSchema>;

/**
 * Calls for each slot's orders, and decides once whether the servers' result came in time. Homes bid on that decision
 * alone, and the bulletin repeats it.
 */
export class Auctions {
  private readonly auctions: Table<Auction>;
  private readonly results: Table<Uint8Array>;

  constructor(
    private readonly role: GatewayRole,
    private readonly givenPrices: (slot: number) => Prices | undefined,
    private readonly tellHomes: (frame: Uint8Array) => void,
  ) {
    this.auctions = role.store.table("auctions", ["slot"], auctionSchema);
    this.results = role.store.table("auction_results", ["slot", "attempt", "server"], bytes());
  }

  handlers(): Handlers {
    return {
      clearing: (header, frame) => this.takeResult(header, frame),
      "auction-request": ({ from, slot }) => {
        const auction = this.auctions.peek([slot]);
        if (auction) this.role.endpoint.sendOnce(from, "auction", slot, auction.news);
        return "answered";
      },
    };
  }

  /** `nextSlot` is the first that has not begun. */
  advance(nextSlot: number): void {
    const { calendar, clock } = this.role;
    for (let slot = nextSlot; clock() >= calendar.ordersOpenMs(slot); slot++) {
      const auction = this.auctions.get([slot]);
      if (auction?.decided) continue;
      if (auction) {
        if (clock() >= calendar.resultDeadlineMs(slot)) this.miss(slot, "the servers had no result in time");
      } else if (clock() < calendar.ordersCloseMs(slot)) this.call(slot);
      // A slot that is already over is one that passed while the market was down.
      else if (clock() < calendar.startMs(slot))
        this.miss(slot, "there were no prices to call for orders with in time");
    }
  }

  /** A slot that had an auction is billed at the prices that it was held at, whatever the source says later. */
  prices(slot: number): Prices | undefined {
    const auction = this.auctions.get([slot]);
    return auction?.results ? auction.prices! : this.givenPrices(slot);
  }

  /** Gives the bulletin's part, and forgets the slot. */
  conclude(slot: number): { auction?: Uint8Array[] } {
    const results = this.auctions.get([slot])?.results;
    this.auctions.delete([slot]);
    return results ? { auction: results } : {};
  }

  private call(slot: number): void {
    const prices = this.givenPrices(slot);
    if (!prices || !arePrices(prices.trading, prices.feedIn, prices.retail)) return;
    if (!hasLevels(prices)) return this.decide(slot, null, null);
    const homes = this.role.roster.at(slot).filter((member) => termAt(member, slot)!.homeKey);
    if (homes.length < this.role.market.settings.minCrowd) return;
    const households = IdSet.of(homes.map(({ household }) => household));
    const news = this.role.sign("call", slot, { feedIn: prices.feedIn, retail: prices.retail, households });
    this.announce(slot, { version: 1, news, decided: false, prices, results: null });
  }

  private takeResult({ from, slot }: Header, frame: Uint8Array | null): Outcome {
    const { calendar, clock, market } = this.role;
    const signed = frame && readPublication(market, from, "clearing", frame);
    if (frame && signed?.slot !== slot) throw new Refusal("forged-figures", "the result is not signed for this slot");
    const auction = this.auctions.get([slot]);
    if (!auction || auction.decided || clock() >= calendar.resultDeadlineMs(slot)) return "duplicate";
    if (!signed) {
      this.miss(slot, `${from} gave up after repeated aborts`);
      return "stored";
    }
    const attempt = [slot, signed.body.attempt];
    if (!this.results.add([...attempt, numberOf(from)], frame)) return "duplicate";
    const frames = this.results.list(attempt).map(({ value }) => value);
    if (frames.length < SERVERS.length) return "stored";

    const [result, prices] = [agreedClearing(market, slot, frames), auction.prices!];
    if (!result || !isSameRange(result, prices))
      this.miss(slot, "the servers signed different results, or impossible ones");
    else {
      const trading = result.clearing ? clearedPrice(prices, result.clearing) : prices.trading;
      this.decide(slot, { ...prices, trading }, frames);
    }
    return "stored";
  }

  private miss(slot: number, detail: string): void {
    const isCrowd = this.role.roster.at(slot).length >= this.role.market.settings.minCrowd;
    if (isCrowd) this.role.recordIncident({ kind: "auction-missed", party: MARKET, slot, detail });
    this.decide(slot, null, null);
  }

  private decide(slot: number, prices: Prices | null, results: Uint8Array[] | null): void {
    this.results.delete([slot]);
    this.announce(slot, { version: 1, news: this.role.sign("outcome", slot, results), decided: true, prices, results });
  }

  private announce(slot: number, auction: Auction): void {
    this.auctions.put([slot], auction);
    for (const server of SERVERS) this.role.endpoint.send(server, "auction", slot, auction.news);
    this.tellHomes(auction.news);
  }
}
