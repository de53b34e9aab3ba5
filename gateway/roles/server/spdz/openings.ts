// Follows the MAC check of SPDZ (Damgård et al., ePrint 2012/642). Departures are in docs/dishonest-majority.md.
import * as field from "../../../../shared/crypto/field.js";
import type { FieldVector } from "../../../../shared/crypto/field.js";
import { Abort, type Channel, type Shared } from "../engine/engine.js";
import { broadcastSum, commitThenReveal, sumOfShares, tossElements } from "./rounds.js";

export const isAllZero = (vector: FieldVector): boolean => vector.every((word) => word === 0);

/** Opens shares of the form [values, MACs], and checks the MACs in batches. */
export class Openings {
  /** For each unchecked opening, this server's share of MAC - key·value: zero in sum if the value is true. */
  private residues: FieldVector[] = [];
  /** False while a check is under way, and for good after one has failed, since that can give the key away. */
  private keyUsable = true;

  constructor(
    private readonly channel: Channel,
    private readonly keyShare: FieldVector,
  ) {}

  /** Only for values hidden by a one-time mask, as a cheater may have shifted them. The next `check` covers them. */
  async openMasked(x: Shared): Promise<FieldVector> {
    this.requireKey();
    const values = await broadcastSum(this.channel, x[0]!);
    this.residues.push(field.subtract(x[1]!, field.multiply(values, this.keyShare)));
    return values;
  }

  /** Checks all earlier openings before it sends a share, and this one before it returns. */
  async open(x: Shared): Promise<FieldVector> {
    await this.check();
    const values = await this.openMasked(x);
    await this.check();
    return values;
  }

  async check(): Promise<void> {
    this.requireKey();
    const residues = field.concat(this.residues.splice(0));
    if (residues.length === 0) return;
    this.keyUsable = false;
    const weights = await tossElements(this.channel, field.lengthOf(residues));
    const shares = await commitThenReveal(this.channel, field.toBytes(field.dot(residues, weights)));
    if (!isAllZero(sumOfShares(shares, 1))) throw new Abort("a MAC check failed");
    this.keyUsable = true;
  }

  /** Shares of x plus public values. */
  addPublic(x: Shared, values: FieldVector): Shared {
    return [
      this.channel.self === 0 ? field.add(x[0]!, values) : x[0]!,
      field.add(x[1]!, field.multiply(values, this.keyShare)),
    ];
  }

  private requireKey(): void {
    if (!this.keyUsable) throw new Abort("this MAC key is in a check, or has failed one");
  }
}
