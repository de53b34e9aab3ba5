// The frames that a household's meter and home send to the gateway, without those devices' state files and own checks.
import assert from "node:assert/strict";
import type { Applicant } from "../../gateway/roles/authority/authority.js";
import type { CustomerSlot } from "../../gateway/roles/supplier/slot-billing.js";
import { marketAmount, type Amounts } from "../../shared/billing/amounts.js";
import { fromIntegers, type FieldVector } from "../../shared/crypto/field.js";
import { sealingPublicKey } from "../../shared/crypto/identity.js";
import { nodePrimitives } from "../../shared/crypto/node-primitives.js";
import { mask, slotPads, type PadBook } from "../../shared/crypto/pads.js";
import { commit } from "../../shared/crypto/pedersen.js";
import { toBlinding } from "../../shared/crypto/primitives.js";
import { ringFromBytes } from "../../shared/encoding/ring.js";
import { SIDE_TAG_BYTES, SLOT_TAG_BYTES } from "../../shared/crypto/side-tags.js";
import { secureRandom } from "../../shared/crypto/symmetric.js";
import {
  homeAddress,
  MARKET,
  meterAddress,
  SERVERS,
  supplierAddress,
  type Address,
} from "../../shared/market/address.js";
import { messages, type Body, type Kind } from "../../shared/frames/messages.js";
import { Sealer } from "../../shared/frames/sealer.js";
import type { MarketInfo } from "../../shared/market/info.js";
import { encodeDeviation } from "../../shared/sharing/deviation.js";
import { sharingFor } from "../../shared/sharing/select.js";
import { slotOf, supplierOf, zoneOf } from "./workload.js";

export interface Sent {
  from: Address;
  to: Address;
  bytes: Uint8Array;
  isReceipt?: true;
}

export const newBlinding = (): Uint8Array => toBlinding(secureRandom(32));

class Device {
  readonly publicKey: Uint8Array;
  readonly roleTags = new Map<number, Uint8Array>();
  bill: Body<"bill"> | undefined;
  private readonly books: PadBook[] = [];
  private readonly sealer: Sealer;

  constructor(
    market: MarketInfo,
    readonly self: Address,
  ) {
    const secretKey = secureRandom(32);
    this.publicKey = sealingPublicKey(secretKey);
    this.sealer = new Sealer({ market: market.id, self, secretKey, peerKey: (peer) => market.keys[peer]?.seal });
  }

  /** Keeps what it will need of a frame, and gives the receipt. */
  receive(bytes: Uint8Array): Sent[] {
    const opened = this.sealer.open(bytes);
    assert("header" in opened);
    const { kind, from, slot } = opened.header;
    if (kind === "receipt") return [];
    if (kind === "grant") this.books.push(messages.grant.body.parse(opened.body).pads);
    if (kind === "role-tags") this.roleTags.set(slot, opened.body as Uint8Array);
    if (kind === "bill") this.bill = messages.bill.body.parse(opened.body);
    return this.sealer
      .sealReceipt(from, slot, opened.ids)
      .map(({ to, bytes }) => ({ from: this.self, to, bytes, isReceipt: true }));
  }

  book(slot: number): PadBook {
    return this.books.find(({ firstSlot, endSlot }) => firstSlot <= slot && slot < endSlot)!;
  }

  mask(slot: number, first: number, second: number): [Uint8Array, Uint8Array] {
    const pads = slotPads(nodePrimitives, this.book(slot), slot);
    return [mask(first, pads[0]), mask(second, pads[1])];
  }

  seal<K extends Kind>(to: Address, kind: K, slot: number, body: Body<K>, part = 0): Sent {
    return { from: this.self, to, bytes: this.sealer.seal(to, kind, slot, body, part)[0]!.bytes };
  }
}

/** `index` counts from the market's first slot. */
export class StandIn {
  readonly meter: Device;
  readonly home: Device;
  readonly applicant: Applicant;

  constructor(
    private readonly market: MarketInfo,
    readonly household: number,
  ) {
    this.meter = new Device(market, meterAddress(household));
    this.home = new Device(market, homeAddress(household));
    const keys = { meterKey: this.meter.publicKey, homeKey: this.home.publicKey };
    this.applicant = { name: `h${household}`, zone: zoneOf(household), supplier: supplierOf(household), ...keys };
  }

  /** The slot as its supplier has it, but for the commitments. */
  masked(index: number): CustomerSlot & { bid: { maskedBid: bigint } } {
    const { importWh, exportWh, bidWh } = slotOf(this.household, index);
    const slot = this.market.firstSlot + index;
    const [maskedImport, maskedExport] = this.meter.mask(slot, importWh, exportWh);
    const [role, bid] = this.home.mask(slot, Number(bidWh > 0), bidWh);
    return {
      household: this.household,
      zone: this.applicant.zone,
      reading: { maskedImport, maskedExport, estimated: false, ciphertexts: null },
      bid: { maskedRole: ringFromBytes(role), maskedBid: ringFromBytes(bid), ciphertexts: null },
    };
  }

  bid(index: number): Sent[] {
    const { bidWh } = slotOf(this.household, index);
    const slot = this.market.firstSlot + index;
    const { firstSlot } = this.home.book(slot);
    const start = (slot - firstSlot) * SLOT_TAG_BYTES + (bidWh > 0 ? SIDE_TAG_BYTES : 0);
    const roleTag = this.home.roleTags.get(firstSlot)!.subarray(start, start + SIDE_TAG_BYTES);
    return [
      this.home.seal(MARKET, "bid", slot, {
        ...this.masked(index).bid,
        roleTag,
        commitment: commit(-bidWh, newBlinding()),
      }),
    ];
  }

  /** The meter's reading, and the home's shares. */
  read(index: number): Sent[] {
    const { importWh, exportWh, bidWh, deviationWh } = slotOf(this.household, index);
    const slot = this.market.firstSlot + index;
    const reading = { ...this.masked(index).reading, commitment: commit(exportWh - importWh, newBlinding()) };
    return [
      this.meter.seal(supplierAddress(this.applicant.supplier), "reading", slot, reading),
      ...this.share("shares", slot, encodeDeviation(deviationWh, bidWh > 0, this.market.settings.limitWh)),
    ];
  }

  /** To the first period's bill, which it holds against `own`. */
  answerBill(own: Amounts, opening: Uint8Array): Sent[] {
    const { firstSlot } = this.market;
    const { supplier } = this.applicant;
    return [
      this.home.seal(supplierAddress(supplier), "verdict", firstSlot, this.home.bill!.amount === own.bill),
      this.home.seal(supplierAddress(supplier), "opening", firstSlot, opening),
      ...this.share("statement", firstSlot, fromIntegers([marketAmount(own)]), supplier),
    ];
  }

  private share(kind: "shares" | "statement", slot: number, values: FieldVector, part = 0): Sent[] {
    const parts = sharingFor(this.market.settings).split(values, secureRandom);
    return SERVERS.map((server, index) => this.home.seal(server, kind, slot, parts[index]!, part));
  }
}
