import { onStopSignal } from "../../shared/node/signals.js";
import type { Log } from "./log.js";

/** Keeps a device's process going through failed writes, until a signal or any other error. */
export class Lifetime {
  private running = true;
  private end!: (failure?: unknown) => void;
  private readonly ended = new Promise<unknown>((resolve) => (this.end = resolve));

  constructor(
    private readonly stateFolder: string,
    private readonly log: Log,
  ) {}

  /** Does nothing once the end has come. */
  guarded(work: () => void): void {
    try {
      if (this.running) work();
    } catch (error) {
      const { syscall, message } = error as NodeJS.ErrnoException;
      if (!syscall) return this.stop(error);
      this.log.note("write", `${this.stateFolder} cannot be written (${message}); nothing new is sent until it can`);
    }
  }

  /** Resolves on SIGINT or SIGTERM, after `onSignal`. Rejects with an error from `guarded`. */
  async until(onSignal: () => void = () => {}): Promise<void> {
    onStopSignal(() => {
      this.guarded(onSignal);
      this.stop();
    });
    const failure = await this.ended;
    if (failure) throw failure;
  }

  private stop(failure?: unknown): void {
    this.running = false;
    this.end(failure);
  }
}
