import { expect, test } from "vitest";
import { FIRST_SLOT, smallMarket, startMarket } from "../../../support/markets.js";

test("frames that wait for a device are dropped when it is revoked, and another's are kept", async () => {
  const { authority } = await startMarket(smallMarket(2));
  const queued = () => {
    const frames = [];
    authority.endpoint.discard((frame) => void frames.push(frame));
    return frames;
  };
  for (const home of ["home-1", "home-2"]) authority.endpoint.send(home, "tariff-check-result", FIRST_SLOT, true, 1);
  const before = new Set(queued().map(({ id }) => id.join()));
  authority.revoke(1, "home");
  const kept = queued().filter(({ id }) => before.has(id.join()));
  expect([before.size, kept.map(({ to }) => to)]).toEqual([2, ["home-2"]]);
});
