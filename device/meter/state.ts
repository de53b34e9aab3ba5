// Portable. Everything that must survive a power cut, replaced in one write.
import { isBytes, toHex } from "../../shared/util/bytes.js";
import { deriveSecret, type Primitives } from "../../shared/crypto/primitives.js";
import { InputError } from "../../shared/util/errors.js";
import type { MeterConfig, MeterPlatform } from "./platform.js";

/** Version 1 lacks `boundSlot`. Its firmware would give a later slot a second blinding, so it must not open version 2. */
const STATE_VERSION = 2;
export const STATE_FILE = "meter";
/** Written once, so that a lost state file is not taken for a first start. */
const STARTED_FILE = "meter-started";

export const PAGE_SLOTS = 32;
export const RECORD_BYTES = 6;

export const STATE_REMEDY =
  "Going on could use a pad twice. Have the operator replace this meter, then start with the new bundle " +
  "and empty state. Do not restore a backup.";

/** Import or export. */
export interface RegisterState {
  registerWh: number | null;
  /** When `registerWh` was last believed. */
  registerMs: number;
  /** Measured between `spreadMs` and `latestMs`. */
  unspreadWh: number;
  /** The open slot's so far, with what earlier slots could not hold. */
  openWh: number;
  bookedWh: number;
}

/** The slots that one grant rules: from `start` up to, but without, `end`. */
export interface Span {
  file: string;
  grantFirst: number;
  grantEnd: number;
  start: number;
  end: number;
  /** Slots before this may have left for the supplier, so no other grant can take them over. */
  sent: number;
  /** For the supplier and the home: the first slot not acknowledged. */
  next: number[];
  /** Slots before this were acknowledged once. They make room for new ones, even if they are to be sent again. */
  delivered?: number;
  /** For the supplier and the home: the start of the public key, in hex. */
  peers: string[];
}

/** Its keys are part of the stored format. */
export interface SavedState {
  /** Tells this meter's state from another's. */
  owner: string;
  meterId: string | null;
  directions: RegisterState[];
  spreadMs: number;
  /** 0 before the first reading. */
  latestMs: number;
  openEstimated: boolean;
  /** The outbox holds the slots from `firstSlot` up to, but without, `openSlot`. */
  firstSlot: number;
  openSlot: number;
  spans: Span[];
  /** Secrets of this slot and later ones are bound to the market. Earlier slots were finished under version 1. */
  boundSlot: number;
  /** The earliest slot ever granted, and `latestMs` when that was learnt. */
  marketSlot: number | null;
  marketSlotMs: number;
  /** Counts the runs that asked for the time, so that no two requests are alike. */
  timeRuns: number;
  /** The id of the last request to send slots again. */
  resentFor?: string;
  /** Files that this state no longer needs. */
  garbage: string[];
}

export class State {
  saved: SavedState;
  /** The outbox page that `openSlot` is in. */
  page: Uint8Array;
  /** Whether something has changed that must be stored before any frame leaves. */
  dirty = false;

  constructor(
    private readonly platform: Pick<MeterPlatform, "files" | "primitives" | "firstStart">,
    owner: string,
  ) {
    const files = platform.files;
    const started = files.read(STARTED_FILE);
    if (started || files.read(STATE_FILE)) {
      const fields = platform.primitives.decode(this.read(STATE_FILE));
      if (Array.isArray(fields) && fields[0] !== STATE_VERSION && fields[0] !== 1)
        throw new InputError("The meter's state has version " + fields[0] + ". Upgrade Hushmeter.");
      if (!Array.isArray(fields) || !isBytes(fields[2], PAGE_SLOTS * RECORD_BYTES))
        throw new InputError("The meter's state is damaged. " + STATE_REMEDY);
      this.saved = JSON.parse(fields[1]) as SavedState;
      // Needs no write of its own: no frame leaves for the open slot before a save, which stores this too.
      if (fields[0] === 1) this.saved.boundSlot = this.saved.openSlot;
      this.page = new Uint8Array(fields[2]);
      if (this.saved.owner !== owner)
        throw new InputError("This state belongs to another bundle. Use that bundle, or empty state for a new one.");
      this.collectGarbage();
    } else {
      this.saved = freshState(owner);
      if (platform.firstStart) this.saved.timeRuns = platform.firstStart();
      this.page = new Uint8Array(PAGE_SLOTS * RECORD_BYTES);
      this.save();
    }
    if (!started) files.write(STARTED_FILE, new Uint8Array([STATE_VERSION]));
  }

  /** A file that must be there. */
  read(name: string): Uint8Array {
    const bytes = this.platform.files.read(name);
    if (!bytes) throw new InputError("The meter's state file " + name + " is missing. " + STATE_REMEDY);
    return bytes;
  }

  write(name: string, bytes: Uint8Array): void {
    this.platform.files.write(name, bytes);
  }

  save(): void {
    // JSON, because times and registers outgrow the 32 bits of our CBOR.
    this.write(STATE_FILE, this.platform.primitives.encode([STATE_VERSION, JSON.stringify(this.saved), this.page]));
    this.dirty = false;
    this.collectGarbage();
  }

  private collectGarbage(): void {
    this.saved.garbage.forEach((name) => this.platform.files.remove(name));
    this.saved.garbage = [];
  }
}

/** A fingerprint of the settings that stored slots depend on. */
export function ownerOf(config: MeterConfig, primitives: Primitives): string {
  const purpose = ["owner", config.market, config.slotMinutes].join("/");
  return toHex(deriveSecret(primitives, config.secretKey, purpose, config.household).subarray(0, 8));
}

function freshState(owner: string): SavedState {
  const direction = (): RegisterState => ({ registerWh: null, registerMs: 0, unspreadWh: 0, openWh: 0, bookedWh: 0 });
  return {
    owner: owner,
    meterId: null,
    directions: [direction(), direction()],
    spreadMs: 0,
    latestMs: 0,
    openEstimated: false,
    firstSlot: 0,
    openSlot: 0,
    spans: [],
    boundSlot: 0,
    marketSlot: null,
    marketSlotMs: 0,
    timeRuns: 0,
    garbage: [],
  };
}
