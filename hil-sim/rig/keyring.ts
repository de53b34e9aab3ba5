import { sealingPublicKey } from "../../shared/crypto/identity.js";
import { secureRandom } from "../../shared/crypto/symmetric.js";
import { getOrCreate } from "../../shared/util/collections.js";
import { AUTHORITY, meterAddress, roleOf, type Address } from "../../shared/market/address.js";
import type { SealedFrame } from "../../shared/frames/envelope.js";
import { Sealer } from "../../shared/frames/sealer.js";
import type { Saved } from "./folder.js";

/** The tester's keys: both ends of each of the device's three conversations. No role gets any of it. */
export class Keyring {
  readonly meter: Address;
  private readonly sealers = new Map<Address, Sealer>();
  private readonly publicKeys = new Map<string, Uint8Array>();

  constructor(private readonly saved: Pick<Saved, "market" | "terms" | "keys">) {
    this.meter = meterAddress(saved.terms.household);
    for (const [role, secret] of Object.entries(saved.keys)) this.publicKeys.set(role, sealingPublicKey(secret));
  }

  /** The body as its recipient finds it, or undefined if the frame is not authentic. */
  open(to: Address, bytes: Uint8Array): unknown {
    const opened = this.sealerOf(to)?.open(bytes);
    return opened && "body" in opened ? opened.body : undefined;
  }

  /** What the frame's recipient would answer. The frame must have been opened. */
  receiptFor({ header, id }: SealedFrame): Uint8Array {
    return this.sealerOf(header.to)!.sealReceipt(header.from, header.slot, [id])[0]!.bytes;
  }

  /** A grant with fresh pads, for slots that belong to no run. */
  grant(firstSlot: number, endSlot: number, supplier: number): Uint8Array {
    return this.sealerOf(AUTHORITY)!.seal(this.meter, "grant", firstSlot, {
      pads: { firstSlot, endSlot, derived: true, material: secureRandom(32) },
      supplier,
      supplierKey: this.publicKeys.get("supplier")!,
      partnerKey: this.publicKeys.get("home")!,
      comparisonKey: this.saved.terms.compare === "fhipe" ? secureRandom(32) : null,
    })[0]!.bytes;
  }

  private sealerOf(self: Address): Sealer | undefined {
    const { market, keys } = this.saved;
    const secretKey = (keys as Record<string, Uint8Array>)[roleOf(self)];
    const peerKey = (peer: Address): Uint8Array | undefined => this.publicKeys.get(roleOf(peer));
    return secretKey && getOrCreate(this.sealers, self, () => new Sealer({ market, self, secretKey, peerKey }));
  }
}
