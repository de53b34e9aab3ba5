import { chromium } from "playwright-core";
import { expect } from "vitest";
import { findProgram } from "../../support/programs.js";

const OFFLINE = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"];

/** Opens a page in Chromium. Fails on a request to another origin, a script error or a breach of the page's policy. */
export async function withPage(url, run, contextOptions = {}) {
  const browser = await chromium.launch({
    executablePath: findProgram("chromium"),
    args: [...OFFLINE, "--disable-sync", "--no-first-run"],
  });
  try {
    const page = await browser.newPage({ viewport: { width: 1280, height: 900 }, ...contextOptions });
    const [origins, problems] = [new Set(), []];
    page.setDefaultTimeout(60_000);
    page.on("request", (request) => origins.add(new URL(request.url()).origin));
    page.on("pageerror", (error) => problems.push(error.message));
    page.on("console", (message) => {
      if (/Content Security Policy|Trusted/.test(message.text())) problems.push(message.text());
    });
    await page.goto(url);
    await run(page);
    expect(problems).toEqual([]);
    expect([...origins]).toEqual([new URL(url).origin]);
  } finally {
    await browser.close();
  }
}
