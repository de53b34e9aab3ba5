import { test } from "vitest";
import { scratchFolder } from "../../shared/node/scratch.js";
import { editSettings, gateway, hushmeter, NAMES } from "../../support/market-folder.js";
import { freePort } from "../../support/services.js";
import { LiveMarket } from "./live-market.js";

test("a gateway gives up on a silent meter by the changed deadline, not by market.json's", async () => {
  const dir = scratchFolder();
  const market = new LiveMarket(1, 2, () => dir);
  await hushmeter(dir, "init", ...NAMES, "--matching", "pro-rata", "--broker", `mqtt://127.0.0.1:${await freePort()}`);
  editSettings(dir, { ...market.settings(), "market.deadlines.sharesSeconds": 86_400 });
  await hushmeter(dir, "init");
  await market.enrol();
  editSettings(dir, { "market.deadlines.sharesSeconds": 0 });
  const running = await gateway(dir, [], market.env).start();
  await running.says("sharesSeconds: is 0, and was 86400");
  market.beginSlot(1);
  await market.published(1);
}, 300_000);
