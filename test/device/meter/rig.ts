import { Meter } from "../../../device/meter/meter.js";
import { sealingPublicKey } from "../../../shared/crypto/identity.js";
import { nodePrimitives } from "../../../shared/crypto/node-primitives.js";
import { slotPads } from "../../../shared/crypto/pads.js";
import { ringFromBytes, signedRing } from "../../../shared/encoding/ring.js";
import { digest } from "../../../shared/crypto/symmetric.js";
import { derivePairKeys, openFrame, parseFrame, sealFrame } from "../../../shared/frames/envelope.js";
import { packGrant, unpackMaskedReading, unpackOwnReading } from "../../../shared/frames/meter-bodies.js";

export const MARKET = "0123456789abcdef";
export const SLOT_MS = 1_800_000;
export const FIRST = 990_000;
const SELF = "meter-7";

const secretOf = (name) => new Uint8Array(digest("test key", name));
const publicOf = (name) => sealingPublicKey(secretOf(name));

export const CONFIG = {
  market: MARKET,
  household: 7,
  slotMinutes: 30,
  limitWh: 32_767,
  compare: "mpc",
  secretKey: secretOf(SELF),
  authorityKey: publicOf("authority"),
};

export const register = (wh, wrapWh = null) => (wh === null ? null : { wh, microWh: 0, wrapWh });

/** Stands in for the authority, the suppliers and the home, on any link. */
export class Counterparts {
  silent = new Set();
  /** Every frame from the meter, opened. */
  frames = [];
  grants = [];
  /** By slot: what the supplier got, unmasked, and what the home got. */
  billed = new Map();
  own = new Map();
  homeKey = "home-7";
  keys = new Map();
  market = MARKET;

  constructor(send, clock) {
    this.send = send;
    this.clock = clock;
  }

  keysOf(address) {
    const name = address === "home-7" ? this.homeKey : address;
    if (!this.keys.has(name))
      this.keys.set(name, derivePairKeys(nodePrimitives, this.market, address, secretOf(name), SELF, publicOf(SELF)));
    return this.keys.get(name);
  }

  seal(from, kind, slot, body) {
    const header = { market: this.market, from, to: SELF, kind, slot, part: 0 };
    return sealFrame(nodePrimitives, this.keysOf(from).sending, header, body).bytes;
  }

  grantFrame(firstSlot, endSlot, { supplier = 1, derived = true, comparisonKey = null } = {}) {
    const seed = secretOf(`pads ${firstSlot} ${supplier}`);
    const material = derived ? seed : new Uint8Array((endSlot - firstSlot) * 32).map((_, i) => seed[i % 31] + i);
    const grant = {
      pads: { firstSlot, endSlot, derived, material },
      supplier,
      supplierKey: publicOf(`supplier-${supplier}`),
      partnerKey: publicOf(this.homeKey),
      comparisonKey,
    };
    this.grants.push(grant);
    return this.seal("authority", "grant", firstSlot, packGrant(grant));
  }

  grant(...terms) {
    this.send("authority", this.grantFrame(...terms));
  }

  take(bytes) {
    const frame = parseFrame(nodePrimitives, bytes);
    const { to, kind, slot } = frame.header;
    const body = openFrame(nodePrimitives, this.keysOf(to).receiving, frame);
    this.frames.push({ to, kind, slot, body, bytes });
    if (body === undefined || this.silent.has(to) || kind === "receipt") return;
    if (kind === "time-request")
      return this.send(to, this.seal(to, "time", 0, [body, Math.floor(this.clock() / 1000)]));
    if (kind === "reading") this.billed.set(slot, this.unmask(to, slot, unpackMaskedReading(body)));
    else this.own.set(slot, unpackOwnReading(body));
    this.send(to, this.seal(to, "receipt", slot, [frame.id]));
  }

  unmask(to, slot, reading) {
    const covers = ({ pads, supplier }) =>
      to === `supplier-${supplier}` && pads.firstSlot <= slot && slot < pads.endSlot;
    const pads = slotPads(nodePrimitives, this.grants.findLast(covers).pads, slot);
    const open = (masked, pad) => Number(signedRing(ringFromBytes(masked) - ringFromBytes(pad)));
    return {
      ...reading,
      to,
      importWh: open(reading.maskedImport, pads[0]),
      exportWh: open(reading.maskedExport, pads[1]),
    };
  }

  sent(kind) {
    return this.frames.filter((frame) => frame.kind === kind);
  }

  /** One field of what was billed, in slot order. */
  column(field) {
    return [...this.billed].sort(([a], [b]) => a - b).map(([, reading]) => reading[field]);
  }

  total(field) {
    return this.column(field).reduce((sum, wh) => sum + wh, 0);
  }
}

/** A meter on a virtual clock, with files in memory and a link that answers at once. */
export class Rig extends Counterparts {
  nowMs = FIRST * SLOT_MS;
  hostErrorMs = 0;
  files = new Map();
  writes = 0;
  /** Called before each write and removal; may throw. */
  beforeWrite = () => {};
  events = [];

  constructor(config = {}, platform = {}, firmware = Meter) {
    super(
      (_, bytes) => this.listener.frame(bytes),
      () => this.nowMs,
    );
    this.config = { ...CONFIG, ...config };
    this.market = this.config.market;
    this.platform = platform;
    this.firmware = firmware;
    this.restart();
  }

  restart() {
    const bootMs = this.nowMs;
    this.meter = new this.firmware(this.config, {
      primitives: nodePrimitives,
      files: {
        read: (name) => this.files.get(name),
        write: (name, bytes) => {
          this.beforeWrite(name);
          this.writes++;
          this.files.set(name, bytes);
        },
        remove: (name) => {
          this.beforeWrite(name);
          this.files.delete(name);
        },
      },
      link: { send: (_, bytes) => this.take(bytes), listen: (listener) => (this.listener = listener) },
      clock: () => this.nowMs + this.hostErrorMs,
      steadyClock: () => this.nowMs - bootMs,
      report: (event) => this.events.push(event.kind),
      ...this.platform,
    });
  }

  /** A telegram, `slots` after the first slot began. */
  read(slots, importWh, exportWh = 0, rest = {}) {
    this.nowMs = Math.round((FIRST + slots) * SLOT_MS);
    const registers = { imported: register(importWh), exported: register(exportWh) };
    this.meter.observe({ ...registers, timeMs: this.nowMs, meterId: null, checked: true, ...rest });
  }

  wait(ms) {
    this.nowMs += ms;
    this.meter.tick();
  }
}
