import { existsSync } from "node:fs";
import { InputError } from "../../shared/util/errors.js";
import { readText } from "../../shared/node/text-file.js";
import { parseYaml } from "../../shared/node/yaml-file.js";
import { SETTINGS_VERSION, settingsSchema, type Settings } from "./settings.js";

export const parseSettings = (file: string, text: string): Settings =>
  parseYaml(file, text, { schema: settingsSchema, version: SETTINGS_VERSION, nameKeys: ["suppliers"] });

export function readSettings(file: string): Settings {
  if (existsSync(file)) return parseSettings(file, readText(file));
  throw new InputError(`${file} is missing. Run \`hushmeter init\`, or give the market's folder with --dir.`);
}
