import { nodePrimitives } from "../../shared/crypto/node-primitives.js";
import { sealingPublicKey } from "../../shared/crypto/identity.js";
import { meterAddress, roleOf, type Address } from "../../shared/market/address.js";
import { parseFrame } from "../../shared/frames/envelope.js";
import { unpackMaskedReading, type MaskedReading } from "../../shared/frames/meter-bodies.js";
import { Sealer } from "../../shared/frames/sealer.js";
import type { Link } from "../../shared/links/link.js";
import { slotTime } from "../../shared/market/calendar.js";
import type { MarketData, SlotData } from "../core/market-data.js";
import type { Simulation } from "../core/simulation.js";

/** One reading, beside what its supplier got of it. */
export interface Glimpse {
  household: string;
  time: string;
  reading: SlotData;
  seen: MaskedReading;
  frameBytes: number;
}

/** Keeps the frame of the first household's busiest slot as it crosses the link, to open as its supplier does. */
export class ReadingTap {
  private readonly index: number;
  private frame: { to: Address; bytes: Uint8Array } | undefined;

  constructor(private readonly data: MarketData) {
    const energiesWh = data.households[0]!.slots.map((slot) => (slot ? slot.importWh + slot.exportWh : -1));
    this.index = energiesWh.indexOf(energiesWh.reduce((a, b) => Math.max(a, b)));
  }

  wrapLink(address: Address, link: Link): Link {
    if (address !== meterAddress(1)) return link;
    return {
      listen: (listener) => link.listen(listener),
      send: (to, bytes) => {
        const wanted = parseFrame(nodePrimitives, bytes)?.header.slot === this.data.firstSlot + this.index;
        if (wanted && roleOf(to) === "supplier") this.frame = { to, bytes };
        link.send(to, bytes);
      },
    };
  }

  glimpse({ market, secrets, households }: Simulation): Glimpse | undefined {
    const { data, secretKeys } = households[0]!;
    const reading = data.slots[this.index];
    if (!this.frame || !reading) return undefined;
    const { to, bytes } = this.frame;
    const peerKey = (): Uint8Array => sealingPublicKey(secretKeys.meter);
    const opened = new Sealer({ market: market.id, self: to, secretKey: secrets[to]!.seal, peerKey }).open(bytes);
    const seen = "body" in opened ? unpackMaskedReading(opened.body) : undefined;
    const time = slotTime(market.firstSlot + this.index, market.settings.slotMinutes);
    return seen && { household: data.name, time, reading, seen, frameBytes: bytes.length };
  }
}
