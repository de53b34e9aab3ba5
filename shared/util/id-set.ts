/** A set of household or slot numbers, kept as runs: "everyone" and "the whole month" are two numbers each. */
export class IdSet implements Iterable<number> {
  static readonly EMPTY = new IdSet([]);

  /** Strictly rising: the start of each run, then the first number after it. */
  constructor(readonly bounds: readonly number[]) {}

  static of(ids: Iterable<number>): IdSet {
    const bounds: number[] = [];
    for (const id of Float64Array.from(ids).sort()) {
      if (bounds.length > 0 && id <= bounds.at(-1)!) bounds[bounds.length - 1] = id + 1;
      else bounds.push(id, id + 1);
    }
    return new IdSet(bounds);
  }

  static range(start: number, end: number): IdSet {
    return new IdSet(start < end ? [start, end] : []);
  }

  get size(): number {
    return this.bounds.reduce((size, bound, i) => size + (i % 2 ? bound : -bound), 0);
  }

  has(id: number): boolean {
    let [low, high] = [0, this.bounds.length];
    while (low < high) {
      const middle = (low + high) >> 1;
      if (this.bounds[middle]! <= id) low = middle + 1;
      else high = middle;
    }
    return low % 2 === 1;
  }

  union(other: IdSet): IdSet {
    return this.combine(other, (mine, theirs) => mine || theirs);
  }

  without(other: IdSet): IdSet {
    return this.combine(other, (mine, theirs) => mine && !theirs);
  }

  intersection(other: IdSet): IdSet {
    return this.combine(other, (mine, theirs) => mine && theirs);
  }

  overlaps(other: IdSet): boolean {
    return this.without(other).size < this.size;
  }

  *[Symbol.iterator](): Iterator<number> {
    for (let run = 0; run < this.bounds.length; run += 2) {
      for (let id = this.bounds[run]!; id < this.bounds[run + 1]!; id++) yield id;
    }
  }

  private combine(other: IdSet, keep: (mine: boolean, theirs: boolean) => boolean): IdSet {
    const bounds: number[] = [];
    for (const bound of Float64Array.from([...this.bounds, ...other.bounds]).sort()) {
      if (keep(this.has(bound), other.has(bound)) !== (bounds.length % 2 === 1)) bounds.push(bound);
    }
    return new IdSet(bounds);
  }
}
