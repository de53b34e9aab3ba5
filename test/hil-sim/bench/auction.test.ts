import { expect, test } from "vitest";
import { measureAuction, sealOrders } from "../../../hil-sim/bench/auction.js";
import { marketSettingsSchema } from "../../../shared/market/settings.js";

test("the auction row times a right result, and refuses a wrong one", async () => {
  const settings = marketSettingsSchema.parse({ matching: "auction" });
  const orders = sealOrders(24, settings);
  expect((await measureAuction(orders, settings, 1)).rounds).toBeLessThan(120);
  orders[0].order = { quantityWh: 30_000 };
  await expect(measureAuction(orders, settings, 1)).rejects.toThrow("deep-equal");
});
