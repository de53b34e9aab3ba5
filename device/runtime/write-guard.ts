import type { Lifetime } from "../../shared/node/lifetime.js";
import type { Log } from "./log.js";

/** Runs a device's work through failed writes. Any other error ends the lifetime, after which no work is run. */
export function writeGuard(lifetime: Lifetime, stateFolder: string, log: Log): (work: () => void) => void {
  return (work) => {
    try {
      if (lifetime.running) work();
    } catch (error) {
      const { syscall, message } = error as NodeJS.ErrnoException;
      if (!syscall) return lifetime.stop(error);
      log.note("write", `${stateFolder} cannot be written (${message}); nothing new is sent until it can`);
    }
  };
}
