// What lets a device stay as it is from run to run: the keys that it knows, and a clock that only goes forward.
import { existsSync } from "node:fs";
import { join } from "node:path";
import { z } from "zod";
import { toHex } from "../../shared/util/bytes.js";
import { sealingPublicKey } from "../../shared/crypto/identity.js";
import { secureRandom } from "../../shared/crypto/symmetric.js";
import { InputError } from "../../shared/util/errors.js";
import { keySchema, writeMeterBundle, type MeterBundle } from "../../shared/market/bundles.js";
import { StateFolder } from "../../shared/node/state-folder.js";
import { refuseNewer } from "../../shared/node/versions.js";

const VERSION = 1;
const FILE = "rig";
const REMEDY = "Name a new --device-folder, and give the device its new bundle.";
/** Far from zero, so that a device that sends a register in place of its rise fails. */
const FIRST_REGISTERS = { importWh: 12_345_678, exportWh: 2_345_678 };

const savedSchema = z.strictObject({
  version: z.literal(VERSION),
  market: z.string(),
  terms: z.strictObject({ household: z.int(), slotMinutes: z.int(), limitWh: z.int(), compare: z.string() }),
  /** The secret keys of the device and of the three parties that it talks to. */
  keys: z.strictObject({ meter: keySchema, home: keySchema, supplier: keySchema, authority: keySchema }),
  /** No telegram has shown a time after this slot's start, nor registers above these. */
  openSlot: z.int(),
  registers: z.strictObject({ importWh: z.int(), exportWh: z.int() }),
  /** The end of the last grant that the device acknowledged. */
  grantedUntil: z.int(),
  /** The ends of the grants that the device may still hold. */
  grantEnds: z.array(z.int()),
});

export type Saved = z.output<typeof savedSchema>;
export type Terms = Pick<MeterBundle, keyof Saved["terms"]>;

/** Held by one run at a time. It stores no pad: each run draws its own. */
export class RigFolder {
  readonly bundleFile: string;
  readonly isNew: boolean;
  readonly saved: Saved;
  private readonly files: StateFolder;

  /** A new folder's clock starts at `openSlot`. */
  constructor(path: string, terms: Terms, openSlot: number) {
    this.bundleFile = join(path, "meter.json");
    this.files = new StateFolder(join(path, "tester"), REMEDY);
    try {
      const stored = this.files.read(FILE);
      this.isNew = !stored;
      if (!stored && existsSync(this.bundleFile))
        throw new InputError(`${this.bundleFile} is a bundle whose market's keys are not beside it. ${REMEDY}`);
      this.saved = stored ? parse(path, stored, terms) : fresh(terms, openSlot);
      this.update({});
      const { market, keys } = this.saved;
      const identity = { market, secretKey: keys.meter, authorityKey: sealingPublicKey(keys.authority) };
      if (!existsSync(this.bundleFile)) writeMeterBundle(this.bundleFile, { ...terms, ...identity });
    } catch (error) {
      this.close();
      throw error;
    }
  }

  /** On the disk when it returns, so call it before the device is told. */
  update(changes: Partial<Saved>): void {
    Object.assign(this.saved, changes);
    this.files.write(FILE, Buffer.from(JSON.stringify(savedSchema.encode(this.saved))));
  }

  close(): void {
    this.files.close();
  }
}

function fresh(terms: Terms, openSlot: number): Saved {
  return {
    version: VERSION,
    market: toHex(secureRandom(8)),
    terms,
    keys: { meter: secureRandom(32), home: secureRandom(32), supplier: secureRandom(32), authority: secureRandom(32) },
    openSlot,
    registers: FIRST_REGISTERS,
    grantedUntil: openSlot,
    grantEnds: [],
  };
}

function parse(path: string, stored: Uint8Array, terms: Terms): Saved {
  const json = JSON.parse(Buffer.from(stored).toString()) as z.input<typeof savedSchema>;
  refuseNewer(path, json.version, VERSION);
  const saved = savedSchema.safeDecode(json).data;
  if (!saved) throw new InputError(`${path} is damaged. ${REMEDY}`);
  const changed = (Object.keys(terms) as (keyof Terms)[]).find((key) => saved.terms[key] !== terms[key]);
  if (changed) {
    throw new InputError(
      `The bundle in ${path} has ${changed} ${saved.terms[changed]}, and this run has ${terms[changed]}. ` +
        `Keep to the former, or: ${REMEDY}`,
    );
  }
  return saved;
}
