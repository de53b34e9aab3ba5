import { FixedOffsetZone, IANAZone, type Zone } from "luxon";
import { InputError } from "../../util/errors.js";
import { quote } from "../../util/text.js";
import type { Column } from "../column.js";

/** Minutes east of UTC. */
// prettier-ignore
export const ABBREVIATED_OFFSETS: Record<string, number> = {
  WET: 0, WEST: 60, BST: 60, CET: 60, MEZ: 60, CEST: 120, MESZ: 120, EET: 120, EEST: 180,
  AWST: 480, JST: 540, ACST: 570, AEDT: 660, NZST: 720, NZDT: 780,
  EDT: -240, EST: -300, CDT: -300, MDT: -360, MST: -420, PDT: -420, PST: -480,
};
const NAMED_ZONES: [RegExp, string][] = [
  [/\b(CET ?\/ ?CEST|MEZ ?\/ ?MESZ)\b/i, "Europe/Brussels"],
  [/\bEET ?\/ ?EEST\b/i, "Europe/Athens"],
  [/\bWET ?\/ ?WEST\b/i, "Europe/Lisbon"],
  [/\b(GMT|UTC) ?\/ ?BST\b/i, "Europe/London"],
  [/\bAEST ?\/ ?AEDT\b/i, "Australia/Sydney"],
  [/\bAEST\b/i, "UTC+10"],
  [/\bEST ?\/ ?EDT\b/i, "America/New_York"],
  [/\bPST ?\/ ?PDT\b/i, "America/Los_Angeles"],
];
const HEADER_OFFSET = /(?:utc|gmt|[([]) ?([+-]) ?(\d\d?)(?::?(\d\d))?(?!\d)(.*)$/is;

function zoneNamed(name: string): Zone | undefined {
  const zone = FixedOffsetZone.parseSpecifier(name.replace(/^(?=[+-])/, "UTC")) ?? IANAZone.create(name);
  return zone.isValid ? zone : undefined;
}

export function parseZone(name: string): Zone {
  const zone = zoneNamed(name);
  if (zone) return zone;
  throw new InputError(`--timezone ${quote(name)} is not known. Use a name such as Europe/Amsterdam, or UTC+10.`);
}

/** A zone, or only one of its offsets: "CET" is written both for UTC+1 and for clocks that change in summer. */
function claimIn(header: string): Zone | number | undefined {
  const text = header.normalize("NFKC").replace("−", "-");
  const [, sign, hours, minutes = 0, rest] = HEADER_OFFSET.exec(text) ?? [];
  if (sign) {
    const offset = (sign === "-" ? -1 : 1) * (Number(hours) * 60 + Number(minutes));
    // Windows writes a changing clock as "(UTC+01:00) Amsterdam".
    return /^[)\]] ?\p{L}/u.test(rest!) ? offset : FixedOffsetZone.instance(offset);
  }
  const name =
    NAMED_ZONES.find(([pattern]) => pattern.test(text))?.[1] ?? /[A-Z][a-z]+(\/[A-Z][\w-]+)+/.exec(text)?.[0];
  const words = text.split(/[^a-z]+/i);
  if (name && zoneNamed(name)) return zoneNamed(name);
  if (words.some((word) => /^(utc|gmt)$/i.test(word)) && !/local|[+±]/i.test(text)) return FixedOffsetZone.utcInstance;
  return ABBREVIATED_OFFSETS[words.find((word) => Object.hasOwn(ABBREVIATED_OFFSETS, word)) ?? ""];
}

/** The clock of a column's times. What a header says comes before `--timezone`. */
export function zoneOf(columns: Column[], timeZone: string | undefined): Zone | undefined {
  const given = timeZone === undefined ? undefined : parseZone(timeZone);
  for (const column of columns) {
    const claim = /^(utc|gmt)$/.test(column.unit) ? FixedOffsetZone.utcInstance : claimIn(column.header);
    if (claim === undefined) continue;
    if (typeof claim !== "number") return claim;
    const carriesOffsets = /(z|:\d\d ?[+-]\d\d(:?\d\d)?)$/i.test(column.cells[0] ?? "");
    const offsets = [0, 6].map((month) => given?.offset(Date.UTC(2025, month, 15)));
    if (!given || carriesOffsets || offsets.includes(claim)) return given;
    column.refuseHeader(
      `names another clock than --timezone ${timeZone}. Give the place whose clock it is, or, if it never changes ` +
        `for summer, --timezone ${FixedOffsetZone.instance(claim).name}.`,
    );
  }
  return given;
}
