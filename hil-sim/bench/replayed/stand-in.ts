// The frames that a household's meter and home send to the gateway, without those devices' state files and own checks.
import assert from "node:assert/strict";
import { addGrant, addSideTags, grantFor, type Granted } from "../../../device/home/grants.js";
import { bidBody, maskBid, sharesForServers } from "../../../device/home/outgoing.js";
import type { Applicant } from "../../../gateway/roles/authority/authority.js";
import type { CustomerSlot } from "../../../gateway/roles/supplier/slot-billing.js";
import { marketAmount, type Amounts } from "../../../shared/billing/amounts.js";
import { fromIntegers, type FieldVector } from "../../../shared/crypto/field.js";
import { sealingPublicKey } from "../../../shared/crypto/identity.js";
import { nodePrimitives } from "../../../shared/crypto/node-primitives.js";
import { mask, slotPads } from "../../../shared/crypto/pads.js";
import { commit } from "../../../shared/crypto/pedersen.js";
import { toBlinding } from "../../../shared/crypto/primitives.js";
import { secureRandom } from "../../../shared/crypto/symmetric.js";
import { homeAddress, MARKET, meterAddress, supplierAddress, type Address } from "../../../shared/market/address.js";
import { messages, type Body, type Kind } from "../../../shared/frames/messages.js";
import { Sealer } from "../../../shared/frames/sealer.js";
import type { MarketInfo } from "../../../shared/market/info.js";
import { hasBids } from "../../../shared/market/settings.js";
import { encodeDeviation } from "../../../shared/sharing/deviation.js";
import type { Phase } from "./phases.js";
import { slotOf, supplierOf, zoneOf } from "../workload.js";

export interface Sent {
  from: Address;
  to: Address;
  bytes: Uint8Array;
  isReceipt?: true;
}

export const newBlinding = (): Uint8Array => toBlinding(secureRandom(32));

/** All that a device has to keep. */
interface Keys extends Granted {
  secretKey: Uint8Array;
}

/** A household as plain data, which can go to another thread. */
export interface Household {
  number: number;
  meter: Keys;
  home: Keys;
}

const newKeys = (): Keys => ({ secretKey: secureRandom(32), grants: [], roleTags: [] });

export const newHousehold = (number: number): Household => ({ number, meter: newKeys(), home: newKeys() });

class Device {
  bill: Body<"bill"> | undefined;
  private readonly sealer: Sealer;

  constructor(
    market: MarketInfo,
    readonly self: Address,
    readonly keys: Keys,
  ) {
    const { secretKey } = keys;
    this.sealer = new Sealer({ market: market.id, self, secretKey, peerKey: (peer) => market.keys[peer]?.seal });
  }

  /** Keeps what it will need of a frame, and gives the receipt. */
  receive(bytes: Uint8Array): Sent[] {
    const opened = this.sealer.open(bytes);
    assert("header" in opened);
    const { kind, from, slot } = opened.header;
    if (kind === "receipt") return [];
    if (kind === "grant") addGrant(this.keys, messages.grant.body.parse(opened.body));
    if (kind === "role-tags") addSideTags(this.keys, slot, opened.body as Uint8Array, 0);
    if (kind === "bill") this.bill = messages.bill.body.parse(opened.body);
    return this.sealer
      .sealReceipt(from, slot, opened.ids)
      .map(({ to, bytes }) => ({ from: this.self, to, bytes, isReceipt: true }));
  }

  seal<K extends Kind>(to: Address, kind: K, slot: number, body: Body<K>, part = 0): Sent {
    return { from: this.self, to, bytes: this.sealer.seal(to, kind, slot, body, part)[0]!.bytes };
  }
}

/** `index` counts from the market's first slot. Under pro-rata only the meter is enrolled. */
export class StandIn {
  readonly household: number;
  readonly meter: Device;
  readonly home: Device;

  constructor(
    private readonly market: MarketInfo,
    { number, meter, home }: Household,
  ) {
    this.household = number;
    this.meter = new Device(market, meterAddress(number), meter);
    this.home = new Device(market, homeAddress(number), home);
  }

  applicant(): Applicant {
    return {
      name: `h${this.household}`,
      zone: zoneOf(this.household),
      supplier: supplierOf(this.household),
      meterKey: sealingPublicKey(this.meter.keys.secretKey),
      homeKey: hasBids(this.market.settings) ? sealingPublicKey(this.home.keys.secretKey) : null,
    };
  }

  /** The slot as its supplier has it, but for the commitments. */
  masked(index: number): CustomerSlot & { bid: { maskedBid: bigint } } {
    const { bidWh } = slotOf(this.household, index);
    const slot = this.market.firstSlot + index;
    return {
      household: this.household,
      zone: zoneOf(this.household),
      reading: this.maskedReading(index),
      bid: { ...maskBid(grantFor(this.home.keys, slot)!, slot, bidWh), ciphertexts: null },
    };
  }

  /** What the household sends in one phase of a slot. */
  frames({ step, index }: Phase): Sent[] {
    if (!hasBids(this.market.settings)) return step === "readings" ? [this.reading(index)] : [];
    return step === "bids" ? [this.bid(index)] : [this.reading(index), ...this.deviationShares(index)];
  }

  /** To the first period's bill, which it holds against `own`. */
  answerBill(own: Amounts, opening: Uint8Array): Sent[] {
    const { firstSlot } = this.market;
    const supplier = supplierOf(this.household);
    return [
      this.home.seal(supplierAddress(supplier), "verdict", firstSlot, this.home.bill!.amount === own.bill),
      this.home.seal(supplierAddress(supplier), "opening", firstSlot, opening),
      ...this.share("statement", firstSlot, fromIntegers([marketAmount(own)]), supplier),
    ];
  }

  private bid(index: number): Sent {
    const { bidWh } = slotOf(this.household, index);
    const slot = this.market.firstSlot + index;
    const bid = bidBody(this.home.keys, { slot, bidWh, blinding: newBlinding() }, this.market.settings)!;
    return this.home.seal(MARKET, "bid", slot, bid);
  }

  private maskedReading(index: number): CustomerSlot["reading"] {
    const { importWh, exportWh } = slotOf(this.household, index);
    const slot = this.market.firstSlot + index;
    const pads = slotPads(nodePrimitives, grantFor(this.meter.keys, slot)!.pads, slot);
    const [maskedImport, maskedExport] = [mask(importWh, pads[0]), mask(exportWh, pads[1])];
    return { maskedImport, maskedExport, estimated: false, ciphertexts: null };
  }

  private reading(index: number): Sent {
    const { importWh, exportWh } = slotOf(this.household, index);
    const reading = { ...this.maskedReading(index), commitment: commit(exportWh - importWh, newBlinding()) };
    return this.meter.seal(
      supplierAddress(supplierOf(this.household)),
      "reading",
      this.market.firstSlot + index,
      reading,
    );
  }

  private deviationShares(index: number): Sent[] {
    const { bidWh, deviationWh } = slotOf(this.household, index);
    const bits = encodeDeviation(deviationWh, bidWh > 0, this.market.settings.limitWh);
    return this.share("shares", this.market.firstSlot + index, bits);
  }

  private share(kind: "shares" | "statement", slot: number, values: FieldVector, supplier = 0): Sent[] {
    return sharesForServers(this.market.settings, values).map(([server, share]) =>
      this.home.seal(server, kind, slot, share, supplier),
    );
  }
}
