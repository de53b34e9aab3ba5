import type { Order } from "../../shared/billing/auction.js";
import { ruleFor } from "../../shared/billing/rules/select.js";
import { equalBytes } from "../../shared/util/bytes.js";
import type { EncryptBid } from "../../shared/crypto/comparison.js";
import type { FieldVector } from "../../shared/crypto/field.js";
import { nodePrimitives } from "../../shared/crypto/node-primitives.js";
import { homeAddress, MARKET, meterAddress, supplierAddress } from "../../shared/market/address.js";
import { isAuctionNews, readAuctionNews } from "../../shared/frames/auction/news.js";
import { Endpoint, storedIf, type Handlers, type Outcome } from "../../shared/frames/endpoint.js";
import { parseFrame } from "../../shared/frames/envelope.js";
import type { RoleEvent } from "../../shared/frames/events.js";
import type { Body } from "../../shared/frames/messages.js";
import type { OwnReading } from "../../shared/frames/meter-bodies.js";
import type { Clock, Link } from "../../shared/links/link.js";
import { Calendar } from "../../shared/market/calendar.js";
import type { MarketInfo } from "../../shared/market/info.js";
import { hasAuction, hasBids } from "../../shared/market/settings.js";
import { homeSince } from "../../shared/market/member.js";
import { encodeDeviation } from "../../shared/sharing/deviation.js";
import type { StateFiles } from "../../shared/util/state-files.js";
import { bidBlinding } from "./bid-blinding.js";
import { BillChecker } from "./bill-checker.js";
import { Bulletins } from "./bulletins.js";
import { addGrant, addSideTags, grantFor, meterKeyFor } from "./grants.js";
import { Orders, type OrderRefusal } from "./orders.js";
import { bidBody, sharesForServers } from "./outgoing.js";
import { HomeState, type BillRecord, type SlotRecord } from "./state.js";

export interface HomeContext {
  market: MarketInfo;
  household: number;
  secretKey: Uint8Array;
  files: StateFiles;
  /** Should also carry the market's publications; without them the home asks for each bulletin. */
  link: Link;
  clock: Clock;
  /** Needed under `fhipe`. */
  encryptBid?: EncryptBid;
  report?(event: RoleEvent): void;
}

/** Why a bid was not placed. A slot takes one bid, ever: its pads must not mask a second. */
export type BidRefusal = "slot-begun" | "already-bid" | "no-grant" | "out-of-range" | "no-bids";

const STALE_AFTER_MS = 7 * 86_400_000;

const deviationOf = ({ bidWh }: SlotRecord, { exportWh, importWh }: OwnReading): number => exportWh - importWh - bidWh!;

/** The household's agent: bids, shares its deviations among the servers, and checks its bills. */
export class Home {
  readonly endpoint: Endpoint;
  private readonly state: HomeState;
  private readonly calendar: Calendar;
  private readonly checker: BillChecker;
  private readonly orders: Orders;
  private readonly bulletins: Bulletins;
  /** Receipts and bulletins can be had again, so they wait for the next save instead of wearing the card. */
  private mustSave = false;

  constructor(private readonly context: HomeContext) {
    const { market, household } = context;
    if (market.settings.compare === "fhipe" && !context.encryptBid)
      throw new TypeError("a home under fhipe needs `encryptBid`");
    this.calendar = new Calendar(market);
    this.state = new HomeState(context.files, `${homeAddress(household)} of market ${market.id}`);
    this.endpoint = new Endpoint({
      market: market.id,
      self: homeAddress(household),
      secretKey: context.secretKey,
      peerKey: (peer, slot) =>
        peer === meterAddress(household) ? meterKeyFor(this.state.ledger, slot) : market.keys[peer]?.seal,
      link: context.link,
      clock: context.clock,
      outbox: {
        load: () => this.state.ledger.outbox,
        add: (frame) => this.changed().outbox.push(frame),
        remove: ({ id }) =>
          (this.state.ledger.outbox = this.state.ledger.outbox.filter((frame) => !equalBytes(frame.id, id))),
      },
      transaction: (work) => this.transaction(work),
      handlers: () => this.handlers(),
      advance: () => this.advance(),
      refused: ({ from, slot }, { kind, message }) =>
        context.report?.({ type: "incident", incident: { kind, party: from, slot, detail: message } }),
      publication: (frame) => (isAuctionNews(frame) ? this.takeAuctionNews(frame) : this.bulletins.take(frame)),
      report: (event) => context.report?.(event),
    });
    this.orders = new Orders({
      household,
      settings: market.settings,
      calendar: this.calendar,
      clock: context.clock,
      state: this.state,
      endpoint: this.endpoint,
      save: (record) => {
        this.changed();
        this.state.setSlot(record);
      },
      bid: (record, bidWh) => void this.sendBid(record, bidWh),
    });
    this.checker = new BillChecker({
      market,
      calendar: this.calendar,
      clock: context.clock,
      state: this.state,
      endpoint: this.endpoint,
      changed: () => this.changed(),
      shareStatement: (period, supplier, traded) => this.share("statement", period, traded, supplier),
      bidBlinding: (record) => bidBlinding(context.secretKey, market.id, record),
      report: (incident) => context.report?.({ type: "incident", incident }),
    });
    const { calendar, checker, endpoint, orders, state } = this;
    const { clock, report } = context;
    this.bulletins = new Bulletins({ market, household, calendar, clock, state, endpoint, checker, orders, report });
  }

  get busy(): boolean {
    return this.endpoint.busy;
  }

  /** Whether an order still waits for the market's call or outcome. */
  get awaitsAuction(): boolean {
    return this.orders.waiting().length > 0;
  }

  /** Call it every few seconds. */
  tick(): void {
    this.endpoint.tick();
  }

  stop(): void {
    this.endpoint.stop();
  }

  /** The slots that the home still remembers, in order. */
  slots(): SlotRecord[] {
    return this.state.slots();
  }

  bills(): readonly BillRecord[] {
    return this.state.ledger.bills;
  }

  /**
   * Under the auction, takes a slot's one order. It is sealed and sent at the market's call, and the home bids by itself
   * on the outcome. Give one for every slot, of zero if need be.
   */
  order(slot: number, order: Order): "placed" | OrderRefusal {
    return this.orders.place(slot, order);
  }

  /** Sends the market an accepted bid for a coming slot: positive to sell, negative to buy. Not under the auction. */
  bid(slot: number, bidWh: number): "placed" | BidRefusal {
    const { market, clock } = this.context;
    const { limitWh } = market.settings;
    const grant = grantFor(this.state.ledger, slot);
    if (!hasBids(market.settings) || hasAuction(market.settings)) return "no-bids";
    if (!Number.isInteger(bidWh) || Math.abs(bidWh) > limitWh) return "out-of-range";
    const known = this.state.slot(slot);
    if (known && known.bidWh !== null) return "already-bid";
    if (known || clock() >= this.calendar.startMs(slot) || slot < this.state.ledger.forgottenUntil) return "slot-begun";
    if (!grant || this.hasLeft(slot)) return "no-grant";
    return this.sendBid(this.state.slotOrBlank(slot, grant.supplier), bidWh);
  }

  private sendBid(unbid: SlotRecord, bidWh: number): "placed" | "no-grant" {
    const record: SlotRecord = { ...unbid, bidWh: bidWh || 0, marketBound: true };
    const bid = this.bidOf(record);
    if (!bid) return "no-grant";
    this.endpoint.step(() => {
      this.state.setSlot(record);
      this.endpoint.send(MARKET, "bid", record.slot, bid);
      this.discardStaleFrames();
    });
    return "placed";
  }

  private bidOf(record: SlotRecord): Body<"bid"> | undefined {
    const { market, secretKey, encryptBid } = this.context;
    const bid = { slot: record.slot, bidWh: record.bidWh!, blinding: bidBlinding(secretKey, market.id, record) };
    return bidBody(this.state.ledger, bid, market.settings, encryptBid);
  }

  private tellDeviation(record: SlotRecord, reading: OwnReading): void {
    if (this.context.market.settings.compare !== "open") return;
    this.endpoint.send(
      supplierAddress(record.supplier),
      "deviation",
      record.slot,
      BigInt(deviationOf(record, reading)),
    );
  }

  private handlers(): Handlers {
    return {
      enrolment: (_, members) => {
        const own = members.find((member) => member.household === this.context.household);
        if (!own) return "stored";
        Object.assign(this.changed(), {
          zone: own.zone,
          sinceSlot: homeSince(own, Infinity),
          endSlot: own.endSlot ?? null,
        });
        this.checker.excuseRevokedMeters(own);
        return "stored";
      },
      grant: (_, grant) => storedIf(addGrant(this.changed(), grant)),
      "role-tags": ({ slot }, tags) =>
        storedIf(addSideTags(this.changed(), slot, tags, this.calendar.slotAt(this.context.clock()))),
      resend: ({ slot }) => this.sendAgain(slot),
      "own-reading": ({ slot }, reading) => this.takeReading(slot, reading),
      bulletin: (_, frame) => {
        this.bulletins.take(frame);
        return "answered";
      },
      auction: (_, frame) => {
        this.takeAuctionNews(frame);
        return "answered";
      },
      bill: (header, bill) => {
        const outcome = this.checker.take(header, bill);
        if (outcome === "stored") this.bulletins.askAtOnce();
        return outcome;
      },
      "tariff-check-result": (header, same) => this.checker.takeTariffResult(header, same),
    };
  }

  private advance(): void {
    this.orders.advance();
    this.checker.advance();
    this.bulletins.askForMissing();
  }

  private takeReading(slot: number, reading: OwnReading): Outcome {
    if (this.state.slot(slot)?.reading || slot < this.state.ledger.forgottenUntil || this.hasLeft(slot))
      return "duplicate";
    const record = this.state.slotOrBlank(slot, grantFor(this.state.ledger, slot)!.supplier);
    this.changed();
    this.state.setSlot({ ...record, reading });
    if (record.bidWh === null || record.published) return "stored";

    const { settings } = this.context.market;
    const producer = ruleFor(settings).usesSides && record.bidWh > 0;
    this.share("shares", slot, encodeDeviation(deviationOf(record, reading), producer, settings.limitWh));
    this.tellDeviation(record, reading);
    return "stored";
  }

  private takeAuctionNews(frame: Uint8Array): void {
    const news = readAuctionNews(this.context.market, frame);
    if (news) this.orders.take(news);
    else this.context.report?.({ type: "dropped", reason: "forged", from: MARKET });
  }

  /** For a restored market the bids, and for a restored supplier the deviations that `open` tells it. */
  private sendAgain(fromSlot: number): Outcome {
    for (const record of this.state.slots()) {
      if (record.slot < fromSlot || record.bidWh === null) continue;
      if (record.reading) this.tellDeviation(record, record.reading);
      const bid = record.published?.bidTaken !== false && this.bidOf(record);
      if (bid) this.endpoint.send(MARKET, "bid", record.slot, bid);
    }
    return "stored";
  }

  private share(kind: "shares" | "statement", slot: number, values: FieldVector, supplier = 0): void {
    for (const [server, share] of sharesForServers(this.context.market.settings, values))
      this.endpoint.send(server, kind, slot, share, supplier);
  }

  /** Keeps the outbox bounded through a long outage: no slot is still open to bids or shares a week after its deadline. */
  private discardStaleFrames(): void {
    this.endpoint.discard(({ bytes }) => {
      const { kind, slot } = parseFrame(nodePrimitives, bytes)!.header;
      const stale = this.context.clock() > this.calendar.serversDeadlineMs(slot) + STALE_AFTER_MS;
      return stale && ["order", "bid", "shares"].includes(kind);
    });
  }

  private hasLeft(slot: number): boolean {
    return slot >= (this.state.ledger.endSlot ?? Infinity);
  }

  private changed(): HomeState["ledger"] {
    this.mustSave = true;
    return this.state.ledger;
  }

  private transaction(work: () => void): void {
    try {
      work();
      if (this.mustSave) this.state.save();
    } catch (error) {
      this.state.load();
      throw error;
    } finally {
      this.mustSave = false;
    }
  }
}
