// After a test has passed, runs it again under each live mutant that it reached.
import { readFileSync, renameSync, writeFileSync } from "node:fs";
import { afterEach, beforeEach, TestRunner } from "vitest";

const { results } = JSON.parse(readFileSync(process.env.MUTATION_TRIAL, "utf8"));
const outcomes = JSON.parse(readFileSync(results, "utf8"));
const reached = new Set();
let [active, startMs, deadlineMs] = [undefined, 0, Infinity];

globalThis.isMutant = (id) => {
  reached.add(id);
  // No timer can end a loop that never yields.
  if (id === active && performance.now() > deadlineMs) throw new Error("The mutant ran out of time.");
  return id === active;
};

async function outcomeOf(run, id, limitMs) {
  [active, deadlineMs] = [id, performance.now() + limitMs];
  let timer;
  try {
    await Promise.race([run(), new Promise((_, reject) => (timer = setTimeout(reject, limitMs + 10)))]);
    return "survived";
  } catch {
    return performance.now() > deadlineMs ? "timed out" : "killed";
  } finally {
    clearTimeout(timer);
    active = undefined;
  }
}

beforeEach(() => {
  reached.clear();
  startMs = performance.now();
});

afterEach(async ({ task }) => {
  if (task.result.state === "fail") return;
  const [run, limitMs] = [TestRunner.getTestFn(task), 3 * (performance.now() - startMs) + 2000];
  const found = {};
  for (const id of [...reached].filter((id) => (outcomes[id] ?? "survived") === "survived"))
    found[id] = await outcomeOf(run, id, limitMs);
  // A test that cannot be repeated, or that a mutant has left broken, would seem to kill them all.
  const anyKilled = Object.values(found).some((outcome) => outcome !== "survived");
  if (anyKilled && (await outcomeOf(run, undefined, limitMs)) !== "survived") return;
  writeFileSync(`${results}.new`, JSON.stringify(Object.assign(outcomes, found)));
  renameSync(`${results}.new`, results);
});
