// Follows the online phase of SPDZ (Damgård et al., ePrint 2012/642). `authenticate` and `admit` depart from it, as
// argued in docs/dishonest-majority.md.
import * as field from "../../../../shared/crypto/field.js";
import type { FieldVector } from "../../../../shared/crypto/field.js";
import type { Channel, Shared } from "../engine/engine.js";
import * as linear from "../engine/linear.js";
import { type Lot, type Size, sizeOf } from "./lot.js";
import { Openings } from "./openings.js";
import { broadcastSum, tossElements } from "./rounds.js";

/** Plain additive shares of equally long groups of secrets, each group with a key, and the key times each secret. */
export interface Tagged {
  /** Group after group. Each ends in a random pad that nobody knows. */
  padded: FieldVector;
  tags: FieldVector;
  /** One for each group. */
  keys: FieldVector;
}

/** The SPDZ online phase over one lot, each element of which it hands out once. */
export class Arithmetic {
  readonly openings: Openings;
  private readonly used: Size = { triples: 0, masks: 0 };

  constructor(
    private readonly channel: Channel,
    private readonly lot: Lot,
  ) {
    this.openings = new Openings(channel, lot.keyShare);
  }

  random(count: number): Shared {
    return linear.slice(this.lot.masks, ...this.draw("masks", count));
  }

  /** Puts plain additive shares under the MAC. A cheater can add an error of its choice, but is then bound to it. */
  async authenticate(shares: FieldVector): Promise<Shared> {
    const masks = this.random(field.lengthOf(shares));
    return this.openings.addPublic(masks, await broadcastSum(this.channel, field.subtract(shares, masks[0]!)));
  }

  /** Element by element, with Beaver's triples. */
  async multiply(x: Shared, y: Shared): Promise<Shared> {
    const count = linear.lengthOf(x);
    const range = this.draw("triples", count);
    const a = linear.slice(this.lot.a, ...range);
    const b = linear.slice(this.lot.b, ...range);
    const c = linear.slice(this.lot.c, ...range);
    const opened = await this.openings.openMasked(linear.concat([linear.subtract(x, a), linear.subtract(y, b)]));
    const xLessA = field.slice(opened, 0, count);
    const yLessB = field.slice(opened, count, 2 * count);
    return linear.add(c, linear.add(linear.scale(y, xLessA), linear.scale(a, yLessB)));
  }

  /**
   * Puts tagged shares under the MAC, and tells for each group whether its tags still fit. Only that bit comes out,
   * so the keys stay secret and protect the same shares in a later attempt.
   */
  async admit({ padded, tags, keys }: Tagged, groupLength: number): Promise<{ padded: Shared; intact: boolean[] }> {
    const groups = field.lengthOf(keys);
    const length = field.lengthOf(padded);
    const bound = await this.authenticate(field.concat([padded, keys]));
    const values = linear.slice(bound, 0, length);

    // The values are now fixed, so one random combination stands for a whole group.
    const weights = await tossElements(this.channel, groupLength);
    const sizes = Array.from({ length: groups }, () => groupLength);
    const claimed = await this.authenticate(field.dotGroups(tags, weights, sizes));
    const combined = linear.dotGroups(values, weights, sizes);
    const computed = await this.multiply(combined, linear.slice(bound, length, length + groups));
    return { padded: values, intact: await this.areZero(linear.subtract(computed, claimed)) };
  }

  /** Opens only whether each element is zero. An unblinded difference of tags would tell a cheater their key. */
  async areZero(x: Shared): Promise<boolean[]> {
    const count = linear.lengthOf(x);
    const blinded = await this.openings.open(await this.multiply(x, this.random(count)));
    return Array.from({ length: count }, (_, index) => field.isZeroAt(blinded, index));
  }

  private draw(kind: keyof Size, count: number): [start: number, end: number] {
    const start = this.used[kind];
    if (start + count > sizeOf(this.lot)[kind]) throw new RangeError(`the attempt uses more ${kind} than it asked for`);
    this.used[kind] += count;
    return [start, start + count];
  }
}
