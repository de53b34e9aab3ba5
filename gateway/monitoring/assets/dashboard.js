import { badge, byId, element, fill, note, plural, poll } from "./assets/page.js";
import { showBills } from "./bills.js";
import { showEnergy } from "./energy.js";
import { showSystem } from "./system.js";
import { timeFormats, withCode } from "./words.js";

const POLL_MS = 1500;

function showStatus(tone, text) {
  fill(byId("status"), badge(tone, text));
  document.title = `Hushmeter: ${text}`;
}

function showView() {
  const view = location.hash === "#system" ? "system" : "community";
  for (const link of byId("views").children) {
    link.setAttribute("aria-current", link.hash === `#${view}`);
    byId(`${link.hash.slice(1)}-view`).hidden = link.hash !== `#${view}`;
  }
}

function attentionItem({ severity, alarm, role, text, since, title, remedy, households }, { when }) {
  const named = households.filter(({ name }) => name !== null);
  const names = named.flatMap(({ device, name }, i) => [i > 0 && ", ", element("bdi", name), ` (${device})`]);
  return element(
    "li",
    badge(severity, severity === "critical" ? "Urgent" : "Check"),
    element("strong", ` ${title}`),
    names.length > 0 && element("p", names),
    remedy && element("p", withCode(remedy)),
    note([`${role}: `, ...withCode(text), ` (${alarm}${since ? `, since ${when(since)}` : ""})`]),
  );
}

function show(data) {
  const { info, attention } = data;
  if (!data.connected) showStatus("critical", "No broker: not live");
  else if (!info) showStatus("warning", "Waiting for the market");
  else if (attention.length === 0) showStatus("good", "All is well");
  else showStatus(attention[0].severity, `${plural(attention.length, "thing")} to look at`);
  if (!info) return;

  const format = timeFormats(info.timeZone);
  const items = attention.map((item) => attentionItem(item, format));
  const calm = data.connected ? "Nothing. No alarm is raised." : "Not known, while the broker cannot be reached.";
  fill(byId("attention"), items.length > 0 ? items : element("li.muted", calm));
  showEnergy(data, format);
  showBills(data, format);
  showSystem(data, format);
}

addEventListener("hashchange", showView);
showView();
poll("dashboard.json", POLL_MS, show, () => showStatus("critical", "No gateway: not live"));
