type Action = () => void | Promise<void>;

interface Entry {
  timeMs: number;
  action: Action;
  awaited: boolean;
}

/** Things to do when the virtual clock reaches their time. Those of one time run in the order that they were added. */
export class Timeline {
  private readonly entries: Entry[] = [];

  /** No slot, and no closing, counts as over while an `awaited` action is still to come. */
  at(timeMs: number, action: Action, { awaited = false } = {}): void {
    const after = this.entries.findLastIndex((entry) => entry.timeMs <= timeMs);
    this.entries.splice(after + 1, 0, { timeMs, action, awaited });
  }

  get nextMs(): number {
    return this.entries[0]?.timeMs ?? Infinity;
  }

  get awaiting(): boolean {
    return this.entries.some((entry) => entry.awaited);
  }

  async runDue(nowMs: number): Promise<void> {
    while (this.nextMs <= nowMs) await this.entries.shift()!.action();
  }
}
