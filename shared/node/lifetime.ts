import { onStopSignal } from "./signals.js";

const TICK_MS = 1000;

interface Closable {
  close(): unknown;
}

/** Ticks a process until a signal or a failure comes, and closes what it owns in the reverse of their making. */
export class Lifetime {
  private readonly ticks: (() => void)[] = [];
  private readonly owned: Closable[] = [];
  private readonly first: Closable[] = [];
  private hasEnded = false;
  private onSignal: (() => void) | undefined;
  private resolveEnd!: (failure?: unknown) => void;
  private readonly ended = new Promise<unknown>((resolve) => (this.resolveEnd = resolve));
  private readonly releaseSignals = onStopSignal(() => {
    this.onSignal?.();
    this.stop();
  });

  get running(): boolean {
    return !this.hasEnded;
  }

  own<Resource extends Closable>(resource: Resource): Resource {
    this.owned.unshift(resource);
    return resource;
  }

  /** For a resource that looks at the others, and so must close before any of them. */
  ownFirst(resource: Closable): void {
    this.first.push(resource);
  }

  onTick(tick: () => void): void {
    this.ticks.push(tick);
  }

  /** Resolves on SIGINT or SIGTERM, after `onSignal`. Rejects with a failure given to `stop`. */
  async run(onSignal?: () => void): Promise<void> {
    this.onSignal = onSignal;
    const timer = setInterval(() => this.ticks.forEach((tick) => tick()), TICK_MS);
    const failure = await this.ended;
    clearInterval(timer);
    if (failure) throw failure;
  }

  stop(failure?: unknown): void {
    this.hasEnded = true;
    this.resolveEnd(failure);
  }

  /** One that fails to close does not leave the others open, which would keep the process alive. */
  async close(): Promise<void> {
    const failures: unknown[] = [];
    for (const resource of [...this.first, ...this.owned]) {
      try {
        await resource.close();
      } catch (error) {
        failures.push(error);
      }
    }
    this.releaseSignals();
    if (failures.length > 0) throw failures[0];
  }
}
