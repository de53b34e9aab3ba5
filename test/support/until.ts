import { vi } from "vitest";

/** Waits for `check` to stop throwing. The limit is for a machine under load, not a measure of speed. */
export const until = (check) => vi.waitFor(check, { timeout: 100_000, interval: 50 });
