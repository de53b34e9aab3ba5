/** Writes the first line of a kind at once. Later ones are counted, until a flush finds the quiet time over. */
export class Throttle<Line> {
  private readonly kinds = new Map<string, { latest: Line; count: number; writtenMs: number }>();

  constructor(
    private readonly quietMs: number,
    private readonly clock: () => number,
    /** `count` is how many lines this one stands for, itself included. */
    private readonly write: (line: Line, count: number) => void,
  ) {}

  /** There must be few kinds, so none may hold what a sender chose. */
  note(kind: string, line: Line): void {
    const repeats = this.kinds.get(kind);
    if (repeats) this.kinds.set(kind, { ...repeats, latest: line, count: repeats.count + 1 });
    else this.writeNow(kind, line, 1);
  }

  /** Writes the kind's latest line if it is due, or with `early` in any case. */
  flushKind(kind: string, early = false): void {
    const repeats = this.kinds.get(kind);
    if (!repeats || (!early && this.clock() < repeats.writtenMs + this.quietMs)) return;
    if (repeats.count === 0) this.kinds.delete(kind);
    else this.writeNow(kind, repeats.latest, repeats.count);
  }

  flush(early = false): void {
    for (const kind of this.kinds.keys()) this.flushKind(kind, early);
  }

  private writeNow(kind: string, line: Line, count: number): void {
    this.kinds.set(kind, { latest: line, count: 0, writtenMs: this.clock() });
    this.write(line, count);
  }
}
