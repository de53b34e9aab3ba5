import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { rewriteSends } from "../../../../hil-sim/cheats/rewrite.js";
import { parseDecimal } from "../../../../shared/billing/money.js";
import { range, sum } from "../../../../shared/util/collections.js";
import { testWith } from "../../../support/programs.js";
import { withPage } from "../../../shared/web/browser.js";
import { FIRST, idleHome, marketData, marketWithHome, startHome } from "./rig.js";

const NAME = `<img src=x onerror="alert(1)"> & <b>Ada</b>`;
const money = (text) => parseDecimal(text.replace("−", "-"), 12);
const costs = async (page, table) => (await page.locator(`${table} td:last-child`).allInnerTexts()).map(money);

async function pageUrl(home) {
  await home.says(/page: http/);
  return /page: (http\S+)/.exec(home.log)[1];
}

testWith(
  ["chromium"],
  "the page follows a running market, explains each bill exactly, and shows a dispute",
  async () => {
    const data = marketData(6, NAME);
    const market = await marketWithHome(data, { settings: { period: 3 } });
    rewriteSends(market.sim.suppliers[0].endpoint, "bill", (bill, { to, slot }) =>
      to === "home-1" && slot > FIRST ? { ...bill, amount: bill.amount - 10n ** 12n } : bill,
    );
    const home = market.start(["--page-port", "0", "--currency", "eur"]);
    await withPage(await pageUrl(home), async (page) => {
      await page.getByText("None has ended yet.").waitFor();
      expect(await page.locator("h1").innerText()).toBe(NAME);
      expect(await page.locator("h1 *").count()).toBe(0);

      for (const index of range(0, 6)) await market.play(index);
      const [first, second] = [await market.bill(0), await market.bill(3)];
      await page.locator("#verdict", { hasText: "Disputed" }).waitFor();
      expect(await page.locator("#chart canvas").isVisible()).toBe(true);
      expect(await page.locator("#slots tbody tr").count()).toBe(6);
      expect(await page.locator("#slots tbody tr", { hasText: "Absent" }).count()).toBe(1);

      async function expectLines(total) {
        for (const exact of [false, true]) {
          await page.setChecked("#exact", exact);
          const lines = await costs(page, "#lines");
          expect(sum(lines.slice(0, -1))).toBe(lines.at(-1));
          const [retail, inMarket, saving] = await costs(page, "#saving");
          expect([inMarket, retail - saving]).toEqual([lines.at(-1), lines.at(-1)]);
        }
        expect((await costs(page, "#lines")).at(-1)).toBe(total);
      }
      await expectLines(-second.amount);
      await page.selectOption("#period", `${FIRST}-1`);
      await page.locator("#verdict", { hasText: "Checked" }).waitFor();
      await expectLines(-first.amount);
      // Retail and feed-in, each with its grid fee.
      const plain = data.households[0].slots
        .slice(0, 3)
        .map((slot) => slot.importWh * 320_000 - slot.exportWh * 65_000);
      expect((await costs(page, "#saving"))[0]).toBe(1000n * sum(plain.map(BigInt)));

      const csv = await fetch(await page.locator("#download").evaluate((link) => link.href));
      const rows = (await csv.text()).trim().split("\n").slice(1);
      expect(sum(rows.map((row) => money(row.split(",").at(-1))))).toBe(-first.amount);

      await page.setViewportSize({ width: 375, height: 800 });
      await page.waitForFunction(() => document.documentElement.scrollWidth <= innerWidth);
      await home.stop("SIGTERM");
      await page.getByText("No answer from your home's agent").waitFor();
    });
  },
  240_000,
);

testWith(
  ["chromium"],
  "under pro-rata the home bids nothing, and shows what it shared beside an itemised bill",
  async () => {
    const data = marketData(2);
    data.households[1].slots = range(0, 2).map(() => ({ importWh: 0, exportWh: 400, bidWh: 0 }));
    data.households[2].slots = data.households[0].slots = range(0, 2).map(() => ({
      importWh: 500,
      exportWh: 0,
      bidWh: 0,
    }));
    const market = await marketWithHome(data, { settings: { matching: "pro-rata", opening: "itemised", period: 2 } });
    const bidding = market.start(["--bids", "bids.csv"]);
    expect(await bidding.exited).toBe(2);
    expect(bidding.log).toContain("takes no bids");

    const home = market.start(["--page-port", "0"]);
    await withPage(await pageUrl(home), async (page) => {
      for (const index of range(0, 2)) await market.play(index);
      expect((await market.bill()).accepted).toBe(true);
      await page.locator("#verdict", { hasText: "each line rounded" }).waitFor();
      await page.getByRole("button", { name: "Month" }).click();
      expect(await page.textContent("#span-name")).toContain("June 2031");
      expect(await page.textContent("#tiles")).toMatch(
        /From the community0\.40 kWh40%; 0\.60 kWh from the grid.*Saving0\.05/,
      );
      expect(await page.locator("#billed tbody tr").count()).toBe(3);
      expect(await page.locator("main").innerText()).not.toMatch(/bid/i);
    });
    expect(market.sent.map(({ kind }) => kind)).not.toContain("bid");
    expect(home.log).not.toMatch(/no bid was placed|absent/);
  },
  240_000,
);

test("the page demands its token, and a port that was asked for must be free", async () => {
  const [one, other] = [await idleHome(), await idleHome()];
  const token = "0123456789abcdef";
  writeFileSync(join(one.folder, "token"), token);
  const home = startHome([...one.flags, "--page-port", "0", "--page-token-file", join(one.folder, "token")]);
  const url = new URL("home.json", await pageUrl(home));
  expect((await fetch(url)).status).toBe(401);
  expect(await (await fetch(url, { headers: { authorization: `Bearer ${token}` } })).json()).toMatchObject({
    name: "Ada",
  });

  const clash = startHome([...other.flags, "--page-port", url.port]);
  expect(await clash.exited).toBe(2);
  expect(clash.log).toContain("the port is in use");
});
