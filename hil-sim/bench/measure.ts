/** A row's results, each under a label that ends in its unit. */
export type Figures = Record<string, number>;

export interface Timing {
  wallSeconds: number;
  /** Of all threads of this process. */
  cpuSeconds: number;
}

/** Starts a watch, which the returned function reads. */
export function stopwatch(): () => Timing {
  const [cpuStart, startMs] = [process.cpuUsage(), performance.now()];
  return () => {
    const { user, system } = process.cpuUsage(cpuStart);
    return { wallSeconds: (performance.now() - startMs) / 1000, cpuSeconds: (user + system) / 1e6 };
  };
}

/** Of an even number of values, the higher of the middle two. */
export const median = (values: number[]): number => values.toSorted((a, b) => a - b)[values.length >> 1]!;

/** Each figure's median over several runs. One that a run lacks counts as 0. */
export const medians = (runs: Figures[]): Figures =>
  Object.fromEntries(Object.keys(runs[0]!).map((label) => [label, median(runs.map((run) => run[label] ?? 0))]));

/** For work on this thread. It is first run unmeasured, to build tables and let the compiler settle. */
export function medianCpuMs(runs: number, work: () => unknown): number {
  for (let run = 0; run < runs / 2; run++) work();
  const times = Array.from({ length: runs }, () => {
    const read = stopwatch();
    work();
    return read().cpuSeconds * 1000;
  });
  return median(times);
}

/** The most that a process has held, in units of 10^6 bytes. */
export const peakResidentMb = ({ maxRSS } = process.resourceUsage()): number => (maxRSS * 1024) / 1e6;

export const cpuSecondsOf = ({ userCPUTime, systemCPUTime }: NodeJS.ResourceUsage): number =>
  (userCPUTime + systemCPUTime) / 1e6;
