import { expect, test } from "vitest";
import { dashboardData } from "../../../gateway/monitoring/dashboard.js";
import { testWith } from "../../support/programs.js";
import { withPage } from "../../shared/web/browser.js";
import { until } from "../../support/until.js";
import { monitoredMarket, NAMES, PORT, STOCK } from "./market.js";

testWith(["chromium"], "the dashboard follows a running market, and names stay text", async () => {
  const { sim, monitoring, play, refresh } = await monitoredMarket();
  await withPage(monitoring.url, async (page) => {
    const shows = (id, text) => until(async () => expect(await page.textContent(id)).toContain(text));
    await shows("#status", "All is well");
    await play(2);
    await shows("#attention", "The grid operator bears the cost");
    await shows("#tiles", "From the grid429.4 kWh");
    await page.getByRole("button", { name: "Month" }).click();
    await shows("#span-name", "June 20262 slots");
    expect(await page.isVisible("#roles")).toBe(false);
    await page.getByText("Roles and frames").click();
    await page.locator("#roles").waitFor();
    await shows("#deviations", NAMES.zone);
    await shows("#suppliers", NAMES.supplier);
    await shows("#system-tiles", "Meters online10 / 10");
    await until(async () => expect(await page.locator(".strip .complete").count()).toBe(2));

    await sim.run(refresh);
    monitoring.watch("bridge", { ports: () => [{ ...PORT, up: false, problem: NAMES.zone }] });
    monitoring.watch("server-1", { role: sim.roles.get("server-1"), stock: () => STOCK });
    await shows("#suppliers", "5 / 55 / 55 / 5passed");
    await shows("#settlement", NAMES.supplier);
    await shows("#attention", `/dev/ttyUSB0: ${NAMES.zone}`);
    await shows("#stock", "5,000");
    expect(await page.locator("main :is(img, script)").count()).toBe(0);
    expect(await page.content()).not.toMatch(/1\/household|Household-/);

    await page.getByRole("link", { name: "Community" }).click();
    await page.setViewportSize({ width: 360, height: 700 });
    await until(async () => expect(await page.evaluate("document.documentElement.scrollWidth")).toBe(360));
    await page.route("**/dashboard.json", (route) => route.abort());
    await shows("#status", "not live");
  });
});

test("of many zones, the page gets the eight that strayed most", () => {
  const zones = Array.from({ length: 12 }, (_, i) => ({ zone: `z${i}`, deviationWh: i % 2 ? i : -i }));
  expect(dashboardData({ history: [{ zones }, { zones: zones.slice(5) }] })).toEqual({
    zones: ["z4", "z5", "z6", "z7", "z8", "z9", "z10", "z11"],
    moreZones: true,
    history: [{ zonesWh: [-4, 5, -6, 7, -8, 9, -10, 11] }, { zonesWh: [null, 5, -6, 7, -8, 9, -10, 11] }],
  });
});
