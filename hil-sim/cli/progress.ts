import { say } from "../../shared/node/print.js";

const REDRAW_MS = 100;

/** One line that rewrites itself on a terminal; a line for each tenth in a log. It is silent for `quietMs`. */
export function progress(what: string, quietMs = 0): (done: number, total: number) => void {
  const startMs = performance.now();
  let drawnMs = -Infinity;
  return (done, total) => {
    const elapsedMs = performance.now() - startMs;
    if (elapsedMs < quietMs) return;
    const line = `${what} ${done} of ${total} (${(elapsedMs / 1000).toFixed(1)} s)`;
    if (!process.stderr.isTTY) {
      if (Math.floor((10 * done) / total) > Math.floor((10 * (done - 1)) / total)) say(line);
    } else if (done === total || elapsedMs - drawnMs >= REDRAW_MS) {
      drawnMs = elapsedMs;
      process.stderr.write(`\r${line}${done === total ? "\n" : ""}`);
    }
  };
}
