import { z } from "zod";
import { ruleFor } from "../../../shared/billing/rules/select.js";
import { equalBytes } from "../../../shared/util/bytes.js";
import { digest } from "../../../shared/crypto/symmetric.js";
import { MARKET, supplierAddress } from "../../../shared/market/address.js";
import type { Handlers, Outcome } from "../../../shared/frames/endpoint.js";
import type { Header } from "../../../shared/frames/envelope.js";
import { Refusal } from "../../../shared/frames/events.js";
import { messages, type Body, type Kind } from "../../../shared/frames/messages.js";
import type { Bulletin } from "../../../shared/frames/publications.js";
import { bytes, idSet, pack, unpack } from "../../../shared/encoding/wire.js";
import { hasBids } from "../../../shared/market/settings.js";
import type { GatewayRole } from "../../runtime/role.js";
import type { Table } from "../../runtime/store.js";
import { BillKeys } from "./bill-keys.js";
import type { BulletinChecks } from "./bulletin-checks.js";
import { CrowdKeys } from "./crowd-keys.js";
import type { PadVault } from "./pad-vault.js";
import type { ReleasedSlots } from "./released-slots.js";
import { repeatKeys } from "./repeated-keys.js";
import type { RestoreFence } from "./restore-fence.js";

type BillsRequest = Body<"key-request">;

/** Answers each request for keys once. Prices, fees and totals come from signed bulletins alone. */
export class KeyRelease {
  private readonly crowdKeys: CrowdKeys;
  private readonly billKeys: BillKeys;
  private readonly answers: Table<{ request: Uint8Array; answer: Uint8Array }>;
  /** Each supplier's last two requests for bill keys. */
  private readonly requests: Table<BillsRequest>;

  constructor(
    private readonly role: GatewayRole,
    vault: PadVault,
    fence: RestoreFence,
    released: ReleasedSlots,
    bulletinChecks: BulletinChecks,
  ) {
    this.crowdKeys = new CrowdKeys(role, vault, fence);
    this.billKeys = new BillKeys(role, vault, fence, released, bulletinChecks);
    const answerSchema = z.object({ request: bytes(32), answer: bytes() });
    this.answers = role.store.table("answers", ["slot", "party", "kind"], answerSchema);
    this.requests = role.store.table("key_requests", ["party", "period"], messages["key-request"].body);
  }

  handlers(): Handlers {
    const { settings } = this.role.market;
    // A key that the market's rule has no use for is never made.
    const handlers: Handlers = {
      "key-request": (header, request) =>
        this.answerRestored(header, request) ??
        this.answerOnce(header, request, "keys", () => this.releaseBillKeys(header, request)),
    };
    if (hasBids(settings))
      handlers["bid-key-request"] = (header, bidders) =>
        this.answerOnce(header, bidders, "bid-key", () => this.crowdKeys.bidKey(header, bidders));
    else
      handlers["totals-key-request"] = (header, counted) =>
        this.answerOnce(header, counted, "totals-key", () => this.crowdKeys.totalsKeys(header, counted));
    if (ruleFor(settings).usesSides)
      handlers["balance-key-request"] = (header, request) =>
        this.answerOnce(header, request, "balance-key", () => this.crowdKeys.balanceKeys(header, request));
    return handlers;
  }

  /** Accepted bids cancel, so the key to all of them but one gives that one away. Leaving a home out must be public. */
  compareCrowds({ slot, bidders, metered, reissued }: Bulletin): void {
    const [kind, named] = hasBids(this.role.market.settings) ? ["bid-key", bidders] : ["totals-key", metered?.counted];
    const asked = this.answers.get([slot, MARKET, kind])?.request;
    if (!asked || !named || reissued || equalBytes(asked, digest(pack(idSet, named)))) return;
    const detail = "it asked for the key to other households' sum than its bulletin names";
    this.role.recordIncident({ kind: "bulletins-differ", party: MARKET, slot, detail });
  }

  hasAnswered(supplier: number, period: number): boolean {
    return this.answers.has([period, supplierAddress(supplier), "keys"]);
  }

  /** Whether the supplier has had its keys for this period and every one before. */
  hasAnsweredUpTo(supplier: number, period: number): boolean {
    const { calendar, market } = this.role;
    for (let slot = market.firstSlot; slot <= period; slot = calendar.periodOf(slot).endSlot) {
      if (!this.hasAnswered(supplier, slot)) return false;
    }
    return true;
  }

  /** Two keys over different sets subtract to a smaller one, so a party gets one answer per slot or period, ever. */
  private answerOnce<K extends Kind>(
    header: Header,
    body: unknown,
    kind: K,
    compute: () => Body<K> | "early",
  ): Outcome {
    const request = digest(pack(messages[header.kind as Kind].body as z.ZodType, body));
    const schema = messages[kind].body as z.ZodType<Body<K>>;
    const key = [header.slot, header.from, kind];
    const earlier = this.answers.get(key);
    if (earlier && !equalBytes(earlier.request, request)) {
      throw new Refusal("overlapping-key", "a different request for this slot or period has already been answered");
    }
    if (!earlier) {
      const answer = compute();
      if (answer === "early") return "early";
      this.answers.put(key, { request, answer: pack(schema, answer) });
      const published = header.from === MARKET && this.role.bulletins.get([header.slot]);
      if (published) this.compareCrowds(published);
    }
    this.role.endpoint.send(header.from, kind, header.slot, unpack(schema, this.answers.get(key)!.answer)!);
    return earlier ? "duplicate" : "stored";
  }

  private answerRestored({ from, slot }: Header, request: BillsRequest): Outcome | undefined {
    const { calendar, endpoint, restores } = this.role;
    const first = this.requests.get([from, slot]);
    if (!first || calendar.periodOf(slot).endSlot >= (restores.of(from)?.untilSlot ?? 0)) return undefined;
    const earlier = this.answers.get([slot, from, "keys"])!;
    if (equalBytes(earlier.request, digest(pack(messages["key-request"].body, request)))) return undefined;
    endpoint.send(from, "keys", slot, repeatKeys(first, unpack(messages.keys.body, earlier.answer)!, request));
    return "duplicate";
  }

  private releaseBillKeys(header: Header, request: BillsRequest): Body<"keys"> | "early" {
    const keys = this.billKeys.release(header, request);
    if (keys === "early") return keys;
    this.requests.put([header.from, header.slot], request);
    for (const earlier of this.requests.ids([header.from]).slice(0, -2)) this.requests.delete([header.from, earlier]);
    return keys;
  }
}
