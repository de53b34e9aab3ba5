// The second view: slots, roles and frames.
import { timeChart } from "./assets/chart.js";
import { badge, byId, element, fill, note, table, tile } from "./assets/page.js";
import { isProRata, marked, meterCount, number, outOf, total } from "./words.js";

const FEWEST_SLOTS = 48;
const MOST_SLOTS = 96;
const SLOT_KINDS = {
  complete: "all present",
  absences: "some absent",
  running: "under way",
  waiting: "waiting",
  aborted: "aborted",
};

const drawDeviations = timeChart(byId("deviations"));

export function showSystem(data, format) {
  const { matching, split, opening, compare, servers, slotMinutes, timeZone } = data.info;
  const terms = isProRata(data) ? { matching, opening } : { matching, split, opening, compare, servers };
  const listed = Object.entries(terms).flatMap(([term, value]) => (value ? `${term}: ${value}` : []));
  fill(byId("market"), [`Market ${data.market}`, ...listed].join(" · "));
  fill(byId("time-zone"), `${slotMinutes} minutes each, in ${timeZone}`);
  showTiles(data, format);
  showTimeline(data, format.when);
  showDeviations(data);
  showRoles(data);
}

/** Fills a card that is there only when it has something to say. */
function fillCard(id, rows, render) {
  byId(id).parentElement.hidden = rows.length === 0;
  fill(byId(id), render(rows));
}

function showTiles(data, { day, clock }) {
  const { slots, roles, history } = data;
  const meters = (read) => total(roles.map((role) => (role.meters ? read(role.meters) : 0)));
  const [offline, unknown] = [meters((m) => m.offline), meters((m) => m.unknown)];
  const meterNotes = [offline && `${number(offline)} offline`, unknown && `${number(unknown)} not heard yet`];
  const down = roles.filter(({ state }) => state !== "online").length;
  const last = history.at(-1);
  const lastSlot = last ? `slot of ${clock(last.start)}` : "no slot published yet";
  const kWh = (wh) =>
    `${(wh / 1000).toLocaleString("en-GB", { signDisplay: "exceptZero", maximumSignificantDigits: 3 })} kWh`;
  fill(
    byId("system-tiles"),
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
    tile(
      isProRata(data) ? "Meters counted" : "Homes present",
      last ? outOf(last.present, last.households) : "–",
      lastSlot,
    ),
    !isProRata(data) && [
      tile("Market deviation", typeof last?.deviationWh === "number" ? kWh(last.deviationWh) : "–", lastSlot),
      tile(
        "Silent after a bid",
        number(last?.silent),
        typeof last?.flagged === "number" ? `and ${number(last.flagged)} flagged` : lastSlot,
      ),
    ],
  );
}

function showTimeline({ slots, history, info }, when) {
  if (!slots) return fill(byId("timeline"), note("The market has not reported yet."));
  const known = new Map();
  for (const { slot, waitsFor } of slots.waiting) {
    known.set(slot, slot === slots.slot ? ["running", "under way"] : ["waiting", `waits for ${waitsFor.join(", ")}`]);
  }
  for (const { slot, aborted, present, households } of history) {
    const finished = [present < households ? "absences" : "complete", `${present} of ${households} households present`];
    known.set(slot, aborted ? ["aborted", "aborted: the servers did not finish"] : finished);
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

function showDeviations(data) {
  const { history, zones, moreZones, info } = data;
  byId("deviations").parentElement.hidden = isProRata(data);
  fill(byId("zones-note"), `kWh, metered less bid${moreZones ? `; the ${zones.length} that strayed most` : ""}`);
  drawDeviations({
    timesMs: history.map(({ start }) => Date.parse(start)),
    timeZone: info.timeZone,
    unit: "kWh",
    empty: history.length === 0 ? "No slot has been published yet." : "No zone has had enough homes for a total.",
    series: zones.map((label, i) => ({
      label,
      values: history.map(({ zonesWh }) => (zonesWh[i] === null ? null : zonesWh[i] / 1000)),
    })),
  });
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
