import { ruleFor } from "../../../shared/billing/rules/select.js";
import { equalBytes } from "../../../shared/util/bytes.js";
import { GRID, numberOf } from "../../../shared/market/address.js";
import { storedIf, type Handlers, type Outcome } from "../../../shared/frames/endpoint.js";
import type { Header } from "../../../shared/frames/envelope.js";
import { Refusal } from "../../../shared/frames/events.js";
import type { Body } from "../../../shared/frames/messages.js";
import type { Bulletin } from "../../../shared/frames/publications.js";
import { hasAuction } from "../../../shared/market/settings.js";
import { GatewayRole, type RoleContext } from "../../runtime/role.js";
import { AuctionJobs } from "./auction/auction-jobs.js";
import { ClearedBidJobs } from "./auction/cleared-bid-jobs.js";
import { AuditJobs } from "./closing/audit-jobs.js";
import { CheckJobs } from "./closing/check-jobs.js";
import type { EngineProvider } from "./engine/engine.js";
import { replicatedEngines } from "./engine/replicated.js";
import { FlagShares } from "./slot/flag-shares.js";
import { JobRunner } from "./jobs.js";
import { savedSchema } from "./job-tables.js";
import { SlotJobs } from "./slot/slot-jobs.js";
import { TradedJobs } from "./closing/traded-jobs.js";

export interface ServerContext extends RoleContext {
  /** Needed under `dishonest-majority`, whose engine has links and a store of its own. */
  engines?: EngineProvider;
}

/** One of the three computing servers. It sees shares only, and with its peers opens nothing but totals. */
export class Server extends GatewayRole {
  private readonly runner: JobRunner;
  private readonly slots: SlotJobs;
  private readonly checks: CheckJobs;
  private readonly audits: AuditJobs | TradedJobs;
  private readonly flagShares: FlagShares;
  private readonly auctions: AuctionJobs;
  private readonly clearedBids: ClearedBidJobs;

  constructor(context: ServerContext) {
    const engines = context.engines ?? (context.market.settings.servers === "honest-majority" && replicatedEngines);
    if (!engines) throw new TypeError("a server under dishonest-majority needs `engines`");
    super(context);
    this.runner = new JobRunner(
      this,
      engines,
      (kind) =>
        ({ slot: this.slots, check: this.checks, audit: this.audits, auction: this.auctions, bids: this.clearedBids })[
          kind
        ],
    );
    const saved = this.store.table("saved_shares", ["supplier", "slot", "attempt"], savedSchema);
    this.flagShares = new FlagShares(
      this,
      (supplier, slot) =>
        saved.has([supplier, slot]) ||
        this.checks.seedOf(supplier, this.calendar.periodOf(slot).firstSlot) !== undefined,
    );
    this.slots = new SlotJobs(this, this.runner, saved, this.flagShares);
    this.checks = new CheckJobs(this, this.runner, saved);
    const accepted = this.store.table("accepted_bid_shares", ["supplier", "slot", "attempt"], savedSchema);
    this.auctions = new AuctionJobs(this, this.runner, accepted);
    this.clearedBids = new ClearedBidJobs(this, this.runner, accepted);
    const { auditBySums } = ruleFor(this.market.settings);
    this.audits = auditBySums ? new TradedJobs(this, this.runner, auditBySums) : new AuditJobs(this, this.runner);
  }

  override get busy(): boolean {
    return super.busy || this.runner.busy;
  }

  override stop(): void {
    super.stop();
    this.runner.stop();
  }

  protected handlers(): Handlers {
    return {
      ...this.slots.handlers(),
      ...(hasAuction(this.market.settings) && { ...this.auctions.handlers(), ...this.clearedBids.handlers() }),
      round: (header, message) => this.runner.takeRound(header, message),
      "flags-request": (header) => this.flagShares.answer(header),
      "check-request": (header, request) => this.closePeriod(header, request),
      "audit-request": (header, billed) => storedIf(this.audits.open(header.part, this.periodNamedBy(header), billed)),
      ...this.audits.handlers(),
      done: ({ from, slot, part: supplier }) =>
        storedIf(from === GRID ? this.audits.finish(supplier, slot) : this.checks.finish(numberOf(from), slot)),
    };
  }

  protected advance(): void {
    this.runner.advance();
  }

  protected override onBulletin(bulletin: Bulletin): void {
    this.slots.finish(bulletin);
    if (hasAuction(this.market.settings)) this.auctions.finish(bulletin);
  }

  private closePeriod(header: Header, { seed }: Body<"check-request">): Outcome {
    const supplier = numberOf(header.from);
    const period = this.periodNamedBy(header);
    const known = this.checks.seedOf(supplier, period.firstSlot);
    if (known && equalBytes(known, seed)) return "duplicate";
    if (known) throw new Refusal("overlapping-key", "this period has been checked under another seed");

    const isFirst = period.firstSlot === this.market.firstSlot;
    const inOrder = isFirst || this.checks.seedOf(supplier, this.calendar.periodOf(period.firstSlot - 1).firstSlot);
    if (!inOrder || !this.hasAllBulletins(period)) return "early";
    this.checks.open(supplier, period, seed);
    if (hasAuction(this.market.settings)) this.clearedBids.open(supplier, period, seed);
    this.flagShares.dropBefore(supplier, period);
    return "stored";
  }
}
