// The frames that a household's meter and home send to the gateway, without those devices' state files and own checks.
import assert from "node:assert/strict";
import { addGrant, addSideTags, grantFor, type Granted } from "../../device/home/grants.js";
import { bidBody, maskBid, sharesForServers } from "../../device/home/outgoing.js";
import type { Applicant } from "../../gateway/roles/authority/authority.js";
import type { CustomerSlot } from "../../gateway/roles/supplier/slot-billing.js";
import { marketAmount, type Amounts } from "../../shared/billing/amounts.js";
import { fromIntegers, type FieldVector } from "../../shared/crypto/field.js";
import { sealingPublicKey } from "../../shared/crypto/identity.js";
import { nodePrimitives } from "../../shared/crypto/node-primitives.js";
import { mask, slotPads } from "../../shared/crypto/pads.js";
import { commit } from "../../shared/crypto/pedersen.js";
import { toBlinding } from "../../shared/crypto/primitives.js";
import { secureRandom } from "../../shared/crypto/symmetric.js";
import { homeAddress, MARKET, meterAddress, supplierAddress, type Address } from "../../shared/market/address.js";
import { messages, type Body, type Kind } from "../../shared/frames/messages.js";
import { Sealer } from "../../shared/frames/sealer.js";
import type { MarketInfo } from "../../shared/market/info.js";
import { encodeDeviation } from "../../shared/sharing/deviation.js";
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
  readonly granted: Granted = { grants: [], roleTags: [] };
  bill: Body<"bill"> | undefined;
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
    if (kind === "grant") addGrant(this.granted, messages.grant.body.parse(opened.body));
    if (kind === "role-tags") addSideTags(this.granted, slot, opened.body as Uint8Array, 0);
    if (kind === "bill") this.bill = messages.bill.body.parse(opened.body);
    return this.sealer
      .sealReceipt(from, slot, opened.ids)
      .map(({ to, bytes }) => ({ from: this.self, to, bytes, isReceipt: true }));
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
    const pads = slotPads(nodePrimitives, grantFor(this.meter.granted, slot)!.pads, slot);
    const [maskedImport, maskedExport] = [mask(importWh, pads[0]), mask(exportWh, pads[1])];
    return {
      household: this.household,
      zone: this.applicant.zone,
      reading: { maskedImport, maskedExport, estimated: false, ciphertexts: null },
      bid: { ...maskBid(grantFor(this.home.granted, slot)!, slot, bidWh), ciphertexts: null },
    };
  }

  bid(index: number): Sent[] {
    const { bidWh } = slotOf(this.household, index);
    const slot = this.market.firstSlot + index;
    const bid = bidBody(this.home.granted, { slot, bidWh, blinding: newBlinding() }, this.market.settings)!;
    return [this.home.seal(MARKET, "bid", slot, bid)];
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

  private share(kind: "shares" | "statement", slot: number, values: FieldVector, supplier = 0): Sent[] {
    return sharesForServers(this.market.settings, values).map(([server, share]) =>
      this.home.seal(server, kind, slot, share, supplier),
    );
  }
}
