import { existsSync, readdirSync, readFileSync } from "node:fs";
import { dirname, join, resolve } from "node:path";
import { Command } from "commander";
import { expect, test } from "vitest";
import { addDeviceCommands } from "../device/cli/commands.js";
import { addGatewayCommands } from "../gateway/cli/commands.js";
import { addSimCommands } from "../hil-sim/cli/commands.js";
import { INCIDENT_KINDS } from "../shared/frames/events.js";

const ROOT = join(import.meta.dirname, "..");
const FENCED = /^ *```.*\n([^]*?)^ *```/gm;
const guides = readdirSync(join(ROOT, "docs"))
  .filter((name) => name.endsWith(".md"))
  .map((name) => `docs/${name}`);
const pages = ["README.md", "CONTRIBUTING.md", "test/formats/README.md", "test/mutation/README.md", ...guides];

const read = (page) => readFileSync(resolve(ROOT, page), "utf8");
const prose = (text) => text.replace(FENCED, "");
const captures = (text, pattern) => [...text.matchAll(pattern)].map((match) => match[1]);

/** As GitHub makes them from headings. */
function anchors(text) {
  return captures(prose(text), /^#+ (.+)$/gm).map((heading) =>
    heading
      .toLowerCase()
      .replace(/[^\p{L}\p{N} _-]/gu, "")
      .replaceAll(" ", "-"),
  );
}

function brokenLinks(page, text) {
  return captures(prose(text), /\]\(([^)\s]+)\)/g).filter((link) => {
    if (/^[a-z]+:/.test(link)) return false;
    const [path, anchor] = link.split("#");
    const target = resolve(ROOT, dirname(page), path);
    if (!existsSync(target)) return true;
    return anchor !== undefined && !anchors(path ? read(target) : text).includes(anchor);
  });
}

/** The paths that a page names from the project's root, and that are not there. A test may go without its ending. */
const missingPaths = (text) =>
  captures(
    text,
    /(?<=[`\s])((?:\.ci|shared|device|gateway|hil-sim|test)\/[\w./-]*|(?:cli|index)\.ts)(?=[`\s])/g,
  ).filter((path) => ![path, `${path}.test.ts`].some((name) => existsSync(join(ROOT, name))));

const program = new Command("hushmeter").version("0");
for (const add of [addSimCommands, addGatewayCommands, addDeviceCommands]) add(program);

/** The subcommands and flags that the commands in a page's code name, and the help does not. */
function unknownWords(text) {
  const blocks = captures(text, FENCED).join("").replaceAll("\\\n", " ");
  const spans = captures(prose(text), /`([^`]+)`/g).map((span) => span.replaceAll("\n", " "));
  const calls = captures([blocks, ...spans].join("\n"), /(?:^ *|sudo (?:-u \S+ )?)hushmeter ([^#|>&\n]+)/gm);
  return calls.flatMap((call) => {
    const words = call.trim().split(/\s+/);
    let command = program;
    for (const word of words) {
      if (command.commands.length === 0 || !/^[a-z]/.test(word)) break;
      const subcommand = command.commands.find((candidate) => candidate.name() === word);
      if (!subcommand) return [`${command.name()} ${word}`];
      command = subcommand;
    }
    const known = command.createHelp().visibleOptions(command);
    return words
      .filter((word) => word.startsWith("--") && !known.some((option) => option.long === word.split("=")[0]))
      .map((flag) => `${command.name()} ${flag}`);
  });
}

test.each(pages)("the links and anchors of %s resolve", (page) => {
  expect(brokenLinks(page, read(page))).toEqual([]);
});

test.each(pages)("the commands of %s use only flags that their help lists", (page) => {
  expect(unknownWords(read(page))).toEqual([]);
});

test.each(pages)("the source paths of %s exist", (page) => {
  expect(missingPaths(read(page))).toEqual([]);
});

test("the architecture page names every folder of the source", () => {
  const folders = ["shared", "device", "gateway", "hil-sim"].flatMap((top) =>
    readdirSync(join(ROOT, top), { withFileTypes: true })
      .filter((entry) => entry.isDirectory() && entry.name !== "systemd")
      .map(({ name }) => `\`${top}/${name}/\``),
  );
  expect(folders.filter((folder) => !read("docs/architecture.md").includes(folder))).toEqual([]);
});

test("the protocol page explains every kind of incident, and no other", () => {
  const section = read("docs/protocol.md").split("## Incidents")[1].split("\n## ")[0];
  const listed = captures(captures(section, /^\| (`[^|]+)\|/gm).join(""), /`([^`]+)`/g);
  expect(listed.toSorted()).toEqual(INCIDENT_KINDS.toSorted());
});

test("the README's table lists every page once", () => {
  expect(captures(read("README.md"), /^\| \[[^\]]+\]\((docs\/[^)]+)\)/gm).toSorted()).toEqual(guides.toSorted());
});

test("a missing page, anchor, path, subcommand or flag is found", () => {
  expect(missingPaths("`shared/gone.ts`, `shared/billing/` and run test/gone\n")).toEqual([
    "shared/gone.ts",
    "test/gone",
  ]);
  const links = "# The `top`\n[a](gone.md) [b](meter.md#gone) [c](#gone) [d](#the-top) [e](../README.md#limits)";
  expect(brokenLinks("docs/new.md", links)).toEqual(["gone.md", "meter.md#gone", "#gone"]);
  const commands = "`hushmeter meter gone`\n```sh\nsudo hushmeter meter run --port P \\\n  --json # --fine\n```";
  expect(unknownWords(commands)).toEqual(["run --json", "meter gone"]);
});
