// A slot's auction as a job. What is held fixed between its attempts is in docs/auction.md.
import { isSameRange } from "../../../../shared/billing/auction.js";
import { encodeCbor } from "../../../../shared/encoding/cbor.js";
import { bytes, pack } from "../../../../shared/encoding/wire.js";
import { readAuctionNews } from "../../../../shared/frames/auction/news.js";
import { storedIf, type Handlers, type Outcome } from "../../../../shared/frames/endpoint.js";
import type { Header } from "../../../../shared/frames/envelope.js";
import { Refusal } from "../../../../shared/frames/events.js";
import type { Body } from "../../../../shared/frames/messages.js";
import { callSchema, type Bulletin, type Published } from "../../../../shared/frames/publications.js";
import { homeAddress, MARKET, numberOf } from "../../../../shared/market/address.js";
import { termAt } from "../../../../shared/market/member.js";
import type { IdSet } from "../../../../shared/util/id-set.js";
import type { GatewayRole } from "../../../runtime/role.js";
import type { Table } from "../../../runtime/store.js";
import { listHouseholds } from "../exclusion-log.js";
import { engineMemo, keepOneAttempt, Pins, type SavedShares } from "../job-tables.js";
import type { Attempt, JobKey, JobRunner, JobType } from "../jobs.js";
import type { Memo } from "../engine/engine.js";
import { auctionNeeds, computeAuction, type AuctionGuards, type Orderer } from "./auction-computation.js";

const jobOf = (slot: number): JobKey => ["auction", slot, 0];

/** Collects a slot's orders once the market has called for them, and has them cleared. */
export class AuctionJobs implements JobType {
  /** Null once the market has decided the auction. */
  private readonly calls: Table<Published<"call"> | null>;
  private readonly orders: Table<Uint8Array>;
  private readonly pins: Pins;
  private readonly memo: Memo;

  constructor(
    private readonly role: GatewayRole,
    private readonly runner: JobRunner,
    private readonly saved: SavedShares,
  ) {
    this.calls = role.store.table("auction_calls", ["slot"], callSchema.nullable());
    this.orders = role.store.table("order_shares", ["slot", "household"], bytes());
    this.pins = new Pins(role, "auction_pinned");
    this.memo = engineMemo(role);
  }

  handlers(): Handlers {
    return {
      auction: (_, frame) => this.takeNews(frame),
      order: (header, order) => this.takeOrder(header, order),
    };
  }

  ready([, slot]: JobKey): boolean {
    return (
      this.orders.count([slot]) === this.calls.get([slot])!.households.size ||
      this.role.hasPassed(this.role.calendar.ordersCloseMs(slot))
    );
  }

  ended([, slot]: JobKey): boolean {
    return this.calls.peek([slot]) === null || this.role.bulletins.has([slot]);
  }

  attempt(key: JobKey, attempt: number): Attempt {
    const { endpoint, market, roster } = this.role;
    const [, slot] = key;
    const call = this.calls.get([slot])!;
    const shares = new Map(this.orders.list([slot]).map(({ id, value }) => [id, value]));
    const orderers = [...call.households].map((household): Orderer => {
      // It may have given notice since the call.
      const member = roster.get(household)!;
      const { supplier } = termAt(member, slot) ?? member.terms.at(-1)!;
      return { household, supplier, share: shares.get(household) };
    });
    // By the server's own roster, or the market could call one home together with a few that it knows.
    const homes = roster.at(slot).filter((member) => termAt(member, slot)!.homeKey).length;
    const terms = { ...market.settings, minCrowd: Math.max(market.settings.minCrowd, Math.floor(homes / 2) + 1) };
    // Under SPDZ a home and one server could change its order in a retry, after that server has seen the result.
    const opensOnce = market.settings.servers === "dishonest-majority";
    return {
      needs: auctionNeeds(orderers.length, market.settings),
      compute: async (engine, channel) => {
        channel.agree(pack(callSchema, call));
        channel.agree(encodeCbor(orderers.map(({ supplier }) => supplier)));
        const guards: AuctionGuards = {
          leftOut: (malformed, unexplained) => endpoint.step(() => this.name(slot, malformed, unexplained)),
          fix: (what, view) => this.pins.fix(channel, slot, what, opensOnce ? encodeCbor([view, attempt]) : view),
        };
        const { suppliers, ...result } = await computeAuction(engine, orderers, terms, guards, this.memo);
        return () => {
          for (const { supplier, households, saved } of suppliers)
            this.saved.put([supplier, slot, attempt], { households, shares: saved });
          const signed = this.role.sign("clearing", slot, {
            feedIn: call.feedIn,
            retail: call.retail,
            attempt,
            ...result,
          });
          endpoint.send(MARKET, "clearing", slot, signed, attempt);
        };
      },
    };
  }

  abandon([, slot]: JobKey): void {
    this.role.endpoint.send(MARKET, "clearing", slot, null);
  }

  /** The bulletin has come: keep only what the closing check needs. */
  finish({ slot, auction }: Bulletin): void {
    this.end(slot);
    this.calls.delete([slot]);
    keepOneAttempt(this.role, this.saved, slot, auction?.attempt);
  }

  private end(slot: number): void {
    this.runner.end(jobOf(slot));
    this.orders.delete([slot]);
    this.pins.drop(slot);
    this.calls.put([slot], null);
  }

  private takeNews(frame: Uint8Array): Outcome {
    const news = readAuctionNews(this.role.market, frame);
    if (!news) throw new Refusal("forged-figures", "the auction's call or outcome is not signed, or out of range");
    const { slot } = news;
    if (this.ended(jobOf(slot))) return "duplicate";
    if (news.kind === "outcome") {
      this.end(slot);
      return "stored";
    }
    for (const household of news.call.households) if (!this.role.roster.get(household)) return "early";
    this.runner.add(jobOf(slot));
    return storedIf(this.calls.add([slot], news.call));
  }

  /** A late order is no breach: its home learns from the result that it was not counted. */
  private takeOrder({ from, slot }: Header, { share, ...prices }: Body<"order">): Outcome {
    if (this.ended(jobOf(slot)) || this.runner.hasBegun(jobOf(slot))) return "duplicate";
    const call = this.calls.peek([slot]);
    if (!call) return "early";
    if (!call.households.has(numberOf(from))) return "duplicate";
    if (!isSameRange(prices, call))
      throw new Refusal("order-at-other-prices", "its levels are not those that the market gave this server");
    return storedIf(this.orders.add([slot, numberOf(from)], share));
  }

  private name(slot: number, malformed: IdSet, unexplained: IdSet): void {
    for (const household of malformed) {
      const detail = "its order failed screening, and was left out";
      this.role.recordIncident({ kind: "malformed-order", party: homeAddress(household), slot, detail });
    }
    if (unexplained.size === 0) return;
    const detail = `households left out though their orders came: ${listHouseholds(unexplained)}`;
    this.role.recordIncident({ kind: "orders-excluded", party: this.role.self, slot, detail });
  }
}
