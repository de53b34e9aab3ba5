import { existsSync } from "node:fs";
import { InputError } from "../../shared/util/errors.js";
import { readText } from "../../shared/node/text-file.js";
import { parseYaml } from "../../shared/node/yaml-file.js";
import { SETTINGS_VERSION, settingsSchema, type Settings } from "./settings.js";

/** Between braces, YAML reads `trading: 0,20` as a price of 0 and a key called 20. */
const COMMA_RATE = /\b((?:trading|feedIn|retail|(?:import|export|local)Fee): +)([+-]?\d+,\d+)(?= *(?:[,}#]|\r?$))/gm;

export function parseSettings(file: string, text: string): Settings {
  const format = { schema: settingsSchema, version: SETTINGS_VERSION, nameKeys: ["suppliers"] };
  try {
    return parseYaml(file, text, format);
  } catch (error) {
    // In quotes, such a price is refused for its comma.
    parseYaml(file, text.replace(COMMA_RATE, '$1"$2"'), format);
    throw error;
  }
}

export function readSettings(file: string): Settings {
  if (existsSync(file)) return parseSettings(file, readText(file));
  throw new InputError(`${file} is missing. Run \`hushmeter init\`, or give the market's folder with --dir.`);
}
