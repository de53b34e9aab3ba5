import { expect, test } from "vitest";
import { Lifetime } from "../../../shared/node/lifetime.js";

test("all is closed, the newest first, even if one fails to", async () => {
  const listeners = process.listenerCount("SIGTERM");
  const [lifetime, closed] = [new Lifetime(), []];
  lifetime.own({ close: () => closed.push("store") });
  lifetime.own({ close: () => closed.push("broker") });
  lifetime.own({ close: () => Promise.reject(new Error("the disk is full")) });
  lifetime.ownFirst({ close: () => closed.push("monitoring") });
  await expect(lifetime.close()).rejects.toThrow("the disk is full");
  expect(closed).toEqual(["monitoring", "broker", "store"]);
  expect(process.listenerCount("SIGTERM")).toBe(listeners);
});
