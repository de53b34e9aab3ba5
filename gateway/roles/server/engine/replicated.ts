// Follows Chida et al. (ePrint 2018/570), in the variant with secret coefficients, over three-party replicated sharing
// (Araki et al., CCS 2016): every secret x travels with r·x for a secret r. Departures are in docs/servers.md.
import { concatBytes, equalBytes } from "../../../../shared/util/bytes.js";
import { range } from "../../../../shared/util/collections.js";
import * as field from "../../../../shared/crypto/field.js";
import type { FieldVector } from "../../../../shared/crypto/field.js";
import { digest, secureRandom } from "../../../../shared/crypto/symmetric.js";
import { componentDigest, DIGEST_BYTES, next, previous } from "../../../../shared/sharing/replicated.js";
import { saltedComponent, SEED_BYTES } from "../../../../shared/sharing/replicated.js";
import { Abort, type Channel, type Engine, type EngineProvider, type Inputs, type Shared } from "./engine.js";
import * as linear from "./linear.js";
import { agreeOnInputs } from "./replicated-inputs.js";

/** This server's two components of a vector. A `Shared` is the pair for x followed by the pair for r·x. */
type Pair = Shared;
const valuesOf = (x: Shared): Pair => x.slice(0, 2);
const tagsOf = (x: Shared): Pair => x.slice(2);

const NOTHING = new Uint8Array(0);

export const replicatedEngines: EngineProvider = {
  run: async (channel, _needs, compute) => compute(await ReplicatedEngine.start(channel)),
  close: async () => {},
};

class ReplicatedEngine implements Engine {
  /** For each of this server's components, randomness that its other holder draws too. */
  private readonly streams: ((count: number) => FieldVector)[];
  private readonly tagKey: Pair;
  private unchecked: Shared[] = [];

  static async start(channel: Channel): Promise<ReplicatedEngine> {
    const own = secureRandom(SEED_BYTES);
    const received = await channel.exchange((peer) => (peer === previous(channel.self) ? own : NOTHING));
    return new ReplicatedEngine(channel, [own, received[next(channel.self)]!]);
  }

  private constructor(
    private readonly channel: Channel,
    seeds: Uint8Array[],
  ) {
    this.streams = seeds.map((seed) => field.elementStream(digest(channel.session, seed)));
    this.tagKey = this.draw(1);
  }

  async input(shares: readonly (Uint8Array | undefined)[], width: number): Promise<Inputs> {
    const { accepted, missing, values } = await agreeOnInputs(this.channel, shares, width);
    return { accepted, missing, values: await this.tag(values) };
  }

  constant(values: FieldVector): Shared {
    const { self } = this.channel;
    const count = field.lengthOf(values);
    const pair = [self, next(self)].map((component) => (component === 0 ? values : field.zeros(count)));
    return [...pair, ...this.tagKey.map((key) => field.multiply(values, key))];
  }

  random(count: number): Promise<Shared> {
    return this.tag(this.draw(count));
  }

  /** Each component is drawn by both of its holders, so no cheat can make one too large. */
  randomIntegers(count: number, bits: number): Promise<Shared> {
    const cut = (drawn: FieldVector): FieldVector =>
      field.fromIntegers(field.toIntegers(drawn).map((value) => BigInt.asUintN(bits, value)));
    return this.tag(this.draw(count).map(cut));
  }

  /** The exclusive or of three bits, each drawn by the two holders of one component (Mohassel and Rindal, CCS 2018). */
  async randomBits(count: number): Promise<Shared> {
    const { self } = this.channel;
    const drawn = this.draw(count).map((vector) => vector.map((word, at) => (at % 3 === 0 ? word & 1 : 0)));
    const alone = [self, next(self)].map((held, i) =>
      field.concat(range(0, 3).map((component) => (component === held ? drawn[i]! : field.zeros(count)))),
    );
    const all = await this.tag(alone);
    let bits = linear.slice(all, 0, count);
    for (const component of [1, 2]) {
      const other = linear.slice(all, component * count, (component + 1) * count);
      const both = await linear.products(this, bits, other);
      bits = linear.subtract(linear.add(bits, other), linear.add(both, both));
    }
    return bits;
  }

  async coins(count: number): Promise<FieldVector> {
    return field.elementStream(digest(field.toBytes(await this.revealOnceFixed(this.draw(3)))))(count);
  }

  async sumsOfProducts(x: Shared, y: Shared, groupSizes: readonly number[]): Promise<Shared> {
    const terms = crossSums([valuesOf(x), tagsOf(x)], valuesOf(y), groupSizes);
    const both = await this.reshare(field.concat(terms));
    const count = groupSizes.length;
    const products = [...linear.slice(both, 0, count), ...linear.slice(both, count, 2 * count)];
    this.unchecked.push(products);
    return products;
  }

  async open(x: Shared): Promise<FieldVector> {
    await this.checkProducts();
    return this.reveal(valuesOf(x));
  }

  async output(vectors: readonly Shared[]): Promise<Uint8Array[]> {
    await this.checkProducts();
    const salted = vectors.map((x) =>
      this.draw(3).map((salt, i) => saltedComponent(digest(field.toBytes(salt)), x[i]!)),
    );
    const own = salted.map((pair) => pair.map(componentDigest));
    const third = await this.exchangeThird((i) => concatBytes(own.map((digests) => digests[i]!)));
    return salted.map((pair, v) => {
      const fromSelf = [...own[v]!, third.subarray(v * DIGEST_BYTES, (v + 1) * DIGEST_BYTES)];
      const inOrder = range(0, 3).map((component) => fromSelf[(component - this.channel.self + 3) % 3]!);
      return concatBytes([...inOrder, ...pair]);
    });
  }

  async save(vectors: readonly Shared[]): Promise<Uint8Array[]> {
    await this.checkProducts();
    return vectors.map((x) => field.toBytes(field.concat(valuesOf(x))));
  }

  async restore(saved: readonly Uint8Array[]): Promise<Shared[]> {
    return saved.map((bytes) => {
      const count = bytes.length / field.ELEMENT_BYTES / 2;
      const both = elements(bytes, 2 * count);
      return [field.slice(both, 0, count), field.slice(both, count, 2 * count)];
    });
  }

  private async tag(values: Pair): Promise<Shared> {
    const tagged = [...values, ...(await this.reshare(crossTerms(values, this.tagKey)))];
    this.unchecked.push(tagged);
    return tagged;
  }

  private draw(count: number): Pair {
    return this.streams.map((stream) => stream(count));
  }

  /** Turns the servers' three additive terms into a replicated sharing. A cheat can add an error here, and no more. */
  private async reshare(terms: FieldVector): Promise<Pair> {
    const { self } = this.channel;
    const count = field.lengthOf(terms);
    const own = field.addTo(this.draw(count).reduce(field.subtractFrom), terms);
    const received = await this.channel.exchange((peer) => (peer === previous(self) ? field.toBytes(own) : NOTHING));
    return [own, elements(received[next(self)]!, count)];
  }

  /** Gives each peer what it lacks, and gets the same from both of them about the component that we lack. */
  private async exchangeThird(about: (component: 0 | 1) => Uint8Array): Promise<Uint8Array> {
    const { self } = this.channel;
    const received = await this.channel.exchange((peer) => about(peer === next(self) ? 0 : 1));
    const third = received[next(self)]!;
    if (!equalBytes(third, received[previous(self)]!)) throw new Abort("the other two servers' shares disagree");
    return third;
  }

  private async reveal(x: Pair): Promise<FieldVector> {
    const third = await this.exchangeThird((i) => field.toBytes(x[i]!));
    return x.reduce(field.add, elements(third, linear.lengthOf(x)));
  }

  /**
   * Opens what a cheat must not know while it can still add an error. Without the empty round it could hold back its
   * share of a product from one peer, learn the value from the other, and then send whatever share makes it zero.
   */
  private async revealOnceFixed(x: Pair): Promise<FieldVector> {
    await this.channel.exchange(() => NOTHING);
    return this.reveal(x);
  }

  /**
   * r and the coefficients are never opened. An error in a tag or a product can depend on a secret, but it is multiplied
   * by a coefficient that no server knows, so no error in the check's own products can cancel it on a right guess.
   */
  private async checkProducts(): Promise<void> {
    if (this.unchecked.length === 0) return;
    const terms = this.unchecked.map((x) => {
      const coefficients = this.draw(linear.lengthOf(x));
      return field.concat(crossSums([valuesOf(x), tagsOf(x)], coefficients, [linear.lengthOf(x)]));
    });
    const sums = await this.reshare(terms.reduce(field.add));
    const expectedTag = await this.reshare(crossTerms(linear.slice(sums, 0, 1), this.tagKey));
    const difference = linear.subtract(linear.slice(sums, 1, 2), expectedTag);
    // The difference itself would tell a cheat r.
    const hidden = await this.reshare(crossTerms(difference, this.draw(1)));
    if (!field.isZeroAt(await this.revealOnceFixed(hidden), 0)) throw new Abort("a server altered a product");
    this.unchecked = [];
  }
}

/** This server's additive term of x·y. A single `y` multiplies every element. */
const crossTerms = (x: Pair, y: Pair): FieldVector => crossSums([x], y, 1)[0]!;

/** The same for each of `xs`, summed over groups. */
function crossSums(xs: Pair[], [y0, y1]: Pair, sizes: readonly number[] | number): FieldVector[] {
  const both = field.add(y0!, y1!);
  return xs.map(([x0, x1]) => field.addTo(field.dotGroups(x0!, both, sizes), field.dotGroups(x1!, y0!, sizes)));
}

function elements(bytes: Uint8Array, count: number): FieldVector {
  const vector = field.fromBytes(bytes, count);
  if (!vector) throw new Abort("a server sent malformed shares");
  return vector;
}
