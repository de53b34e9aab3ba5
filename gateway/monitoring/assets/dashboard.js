import { timeChart } from "./assets/chart.js";
import { byId, element, fill, poll, table, tile } from "./assets/page.js";

const POLL_MS = 1500;
const FEWEST_SLOTS = 48;
const MOST_SLOTS = 96;
const SLOT_KINDS = {
  complete: "all homes present",
  absences: "some absent",
  running: "under way",
  waiting: "waiting",
  aborted: "aborted",
};
const PRICES = { trading: "Trading", retail: "Retail", feedIn: "Feed-in" };
const FAILED_CHECKS = ["deviations-differ", "flags-differ", "bids-differ", "aborted"];
const WITHHELD = {
  "few-customers": "Amounts are not shown: a supplier has so few customers that they could give one away.",
  unbalanced: "Amounts are not shown: what is left unexplained could be one household's money.",
};

const drawDeviations = timeChart(byId("deviations"));
const drawPrices = timeChart(byId("prices"));

const number = (value) => value?.toLocaleString("en-GB") ?? "–";
const money = new Intl.NumberFormat("en-GB", { minimumFractionDigits: 2, maximumFractionDigits: 2 }).format;
const total = (values) => values.reduce((sum, value) => sum + value, 0);
const outOf = (part, whole) => `${number(part)} / ${number(whole)}`;
const badge = (tone, text) => element(`span.badge.${tone}`, text);
const note = (text) => element("p.muted", text);
const marked = (tone, isOdd, text) => (isOdd ? element(`span.${tone}`, text) : text);
const meterCount = ({ online, offline, unknown }) => online + offline + unknown;

function showStatus(tone, text) {
  fill(byId("status"), badge(tone, text));
  document.title = `Hushmeter: ${text}`;
}

/** Fills a card that is there only when it has something to say. */
function fillCard(id, rows, render) {
  byId(id).parentElement.hidden = rows.length === 0;
  fill(byId(id), render(rows));
}

function show(data) {
  const { info, alarms } = data;
  if (!data.connected) showStatus("critical", "No broker: not live");
  else if (!info) showStatus("warning", "Waiting for the market");
  else if (alarms.length === 0) showStatus("good", "No alarms");
  else showStatus(alarms[0].severity, alarms.length === 1 ? "1 alarm" : `${alarms.length} alarms`);
  if (!info) return;

  const format = (parts) => {
    const formatter = new Intl.DateTimeFormat("en-GB", { timeZone: info.timeZone, ...parts });
    return (time) => formatter.format(new Date(time));
  };
  const when = format({ day: "numeric", month: "short", hour: "2-digit", minute: "2-digit" });
  fill(byId("market"), `market ${data.market} · ${info.compare} · ${info.servers}`);
  fill(byId("time-zone"), `${info.slotMinutes} minutes each, in ${info.timeZone}`);
  fillCard("alarms", alarms, (rows) =>
    rows.map(({ severity, alarm, role, text, since }) =>
      element("li", badge(severity, alarm), element("strong", role), ` ${text} `, [
        since && element("span.muted", `since ${when(since)}`),
      ]),
    ),
  );
  showTiles(data, format({ day: "numeric", month: "short" }), format({ timeStyle: "short" }));
  showTimeline(data, when);
  showCharts(data);
  showSuppliers(data, when);
  showSettlement(data);
  showRoles(data);
}

function showTiles({ slots, roles, history }, day, clock) {
  const meters = (read) => total(roles.map((role) => (role.meters ? read(role.meters) : 0)));
  const [offline, unknown] = [meters((m) => m.offline), meters((m) => m.unknown)];
  const meterNotes = [offline && `${number(offline)} offline`, unknown && `${number(unknown)} not heard yet`];
  const down = roles.filter(({ state }) => state !== "online").length;
  const last = history.at(-1);
  const lastSlot = last ? `slot of ${clock(last.start)}` : "no slot published yet";
  const kWh = (wh) =>
    `${(wh / 1000).toLocaleString("en-GB", { signDisplay: "exceptZero", maximumSignificantDigits: 3 })} kWh`;
  fill(
    byId("tiles"),
    slots && slots.start < slots.period.start
      ? tile("Market starts", clock(slots.period.start), day(slots.period.start))
      : tile(
          "Slot under way",
          slots ? clock(slots.start) : "–",
          slots && `period ends ${day(Date.parse(slots.period.end) - 1)}`,
        ),
    tile(
      "Roles online",
      marked("critical", down, outOf(roles.length - down, roles.length)),
      down ? `${down} down` : "all report",
    ),
    tile(
      "Meters online",
      marked(
        "warning",
        offline,
        outOf(
          meters((m) => m.online),
          meters(meterCount),
        ),
      ),
      meterNotes.filter(Boolean).join(", ") || "none offline",
    ),
    tile("Homes present", last ? outOf(last.present, last.households) : "–", lastSlot),
    tile("Market deviation", typeof last?.deviationWh === "number" ? kWh(last.deviationWh) : "–", lastSlot),
    tile("Trading price", last ? Number(last.prices.trading).toFixed(4) : "–", lastSlot),
  );
}

function showTimeline({ slots, history, info }, when) {
  if (!slots) return fill(byId("timeline"), note("The market has not reported yet."));
  const known = new Map();
  for (const { slot, waitsFor } of slots.waiting) {
    known.set(slot, slot === slots.slot ? ["running", "under way"] : ["waiting", `waits for ${waitsFor.join(", ")}`]);
  }
  for (const { slot, aborted, present, households } of history) {
    const finished = [present < households ? "absences" : "complete", `${present} of ${households} homes present`];
    known.set(slot, aborted ? ["aborted", "aborted, and billed with nobody charged"] : finished);
  }
  const first = Math.max(slots.slot - MOST_SLOTS + 1, Math.min(slots.slot, ...known.keys()));
  const length = Math.max(FEWEST_SLOTS, slots.slot - first + 1);
  const startOf = (slot) => when(slot * info.slotMinutes * 60_000);
  const cells = Array.from({ length }, (_, i) => {
    const [kind, text] = known.get(first + i) ?? ["empty", "no bulletin"];
    return element(`span.slot.${kind}`, { title: `${startOf(first + i)}: ${text}` });
  });
  const key = Object.entries(SLOT_KINDS).map(([kind, text]) => element("span", element(`span.slot.${kind}`), text));
  fill(
    byId("timeline"),
    element("div.strip", cells),
    element("div.ends", element("span", startOf(first)), element("span", startOf(first + length))),
    element("div.key", key),
  );
}

function showCharts({ history, zones, moreZones, info }) {
  const axis = { timesMs: history.map(({ start }) => Date.parse(start)), timeZone: info.timeZone };
  fill(byId("zones-note"), `kWh, metered less bid${moreZones ? `; the ${zones.length} that strayed most` : ""}`);
  const deviations = zones.map((label, i) => ({
    label,
    values: history.map(({ zonesWh }) => (zonesWh[i] === null ? null : zonesWh[i] / 1000)),
  }));
  const prices = Object.entries(PRICES).map(([kind, label]) => ({
    label,
    shape: "steps",
    values: history.map((slot) => Number(slot.prices[kind])),
  }));
  const empty = history.length === 0 ? "No slot has been published yet." : "No zone has had enough homes for a total.";
  drawDeviations({ ...axis, empty, unit: "kWh", series: deviations });
  drawPrices({ ...axis, empty, unit: "", series: prices });
}

function showSuppliers({ roles, settlement }, when) {
  const rows = roles
    .filter(({ role }) => role.startsWith("supplier-"))
    .map(({ role, name, meters, checks }) => {
      const { audit } = settlement?.suppliers.find((supplier) => supplier.role === role) ?? {};
      const failed = checks && total(FAILED_CHECKS.map((status) => checks.checks[status] ?? 0));
      return [
        element("bdi", { title: `${role}: ${name}` }, name),
        meters ? marked("warning", meters.offline, outOf(meters.online, meterCount(meters))) : "–",
        checks ? marked("critical", checks.disputed, outOf(checks.accepted, checks.bills)) : "–",
        checks ? marked("critical", failed, outOf(checks.checks.passed, checks.bills)) : "–",
        audit ? badge({ passed: "good", mismatch: "critical" }[audit] ?? "warning", audit) : "–",
      ];
    });
  const closed = roles.find(({ checks }) => checks)?.checks;
  fill(byId("period"), closed ? `${when(closed.start)} to ${when(closed.end)}` : "no period has closed yet");
  fill(byId("suppliers"), table(["Supplier", "Meters", "Accepted", "Verified", "Audit"], rows));
}

function showSettlement({ settlement, roles }) {
  if (!settlement) return fill(byId("settlement"));
  const { revision, balanced, verdict, withheld, transfers, gaps } = settlement;
  const nameOf = (party) => element("bdi", roles.find(({ role }) => role === party)?.name ?? party);
  const payments = transfers?.map(({ from, to, amount }) => [nameOf(from), nameOf(to), money(amount)]);
  const gapNotes = Object.entries(gaps)
    .filter(([, count]) => count > 0)
    .map(([gap, count]) => `${gap.replace("Slots", " slots")}: ${number(count)}`);
  const state =
    verdict === "failed" ? ["critical", "failed"] : balanced ? ["good", "balanced"] : ["warning", "not balanced"];
  fill(
    byId("settlement"),
    element("h2", "Settlement ", badge(...state)),
    withheld ? note(WITHHELD[withheld]) : table(["From", "To", "Amount"], payments, 2),
    revision > 1 && note(`Revision ${revision}, after a late report. It replaces the earlier transfers.`),
    gapNotes.length > 0 && note(`Gaps in the period, ${gapNotes.join("; ")}.`),
  );
}

function showRoles({ roles }) {
  const odd = (counts) => {
    const count = counts && total(Object.values(counts));
    return marked("warning", count, number(count));
  };
  const rows = roles.map(({ role, state, health }) => [
    element("span.number", role),
    badge(state === "online" ? "good" : "critical", state),
    number(health?.stored),
    odd(health?.dropped),
    odd(health?.incidents),
    number(health?.outbox),
  ]);
  fill(byId("roles"), table(["Role", "State", "Stored", "Dropped", "Incidents", "Outbox"], rows, 2));

  const stocks = roles
    .filter(({ stock }) => stock)
    .map(({ role, stock }) => [
      role,
      stock.linked ? badge("good", "linked") : badge("critical", "link down"),
      ...[stock.triples, stock.masks, stock.attempts].map(number),
      marked("warning", stock.waiting, number(stock.waiting)),
    ]);
  fillCard("stock", stocks, () => table(["Server", "Peers", "Triples", "Masks", "Attempts", "Waiting"], stocks, 2));

  const ports = roles
    .flatMap((role) => role.ports?.ports ?? [])
    .map(({ path, up, meter, damaged, disconnects }) => [
      path,
      up ? badge("good", "up") : badge("critical", "down"),
      meter ?? "–",
      ...[damaged, disconnects].map(number),
    ]);
  fillCard("ports", ports, () => table(["Port", "State", "Meter", "Damaged", "Disconnects"], ports, 3));
}

poll("dashboard.json", POLL_MS, show, () => showStatus("critical", "No gateway: not live"));
