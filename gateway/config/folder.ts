import { existsSync, mkdirSync, readdirSync } from "node:fs";
import { dirname, isAbsolute, join } from "node:path";
import { InputError } from "../../shared/util/errors.js";
import { replaceFile } from "../../shared/node/state-folder.js";

/** Where things are in a market's folder. */
export class Folder {
  constructor(readonly path: string) {}

  /** Paths in the settings count from the folder. */
  at(...segments: string[]): string {
    return isAbsolute(segments[0]!) ? join(...segments) : join(this.path, ...segments);
  }

  get settingsFile(): string {
    return this.at("hushmeter.yaml");
  }

  get marketFile(): string {
    return this.at("market.json");
  }

  get passwordFile(): string {
    return this.at("broker", "passwords");
  }

  secretFile(party: string): string {
    return this.at("secrets", `${party}.json`);
  }

  publicFile(party: string): string {
    return this.at("public", `${party}.json`);
  }

  stateFolder(role: string): string {
    return this.at("state", role);
  }

  storeFile(role: string): string {
    return this.at("state", role, "store.sqlite");
  }

  stockFile(server: string): string {
    return this.at("state", server, "stock.sqlite");
  }

  /** Whose files are in `secrets` or `public`. */
  parties(kind: "secrets" | "public"): string[] {
    const files = existsSync(this.at(kind)) ? readdirSync(this.at(kind)) : [];
    return files.flatMap((file) => /^([a-z]+(?:-\d+)?)\.json$/.exec(file)?.[1] ?? []);
  }
}

/** All or nothing, for its owner only, in folders that are made as needed. */
export function writeFile(file: string, content: string | Uint8Array): void {
  try {
    mkdirSync(dirname(file), { recursive: true, mode: 0o700 });
    replaceFile(file, content);
  } catch (error) {
    throw new InputError(`${file} cannot be written (${(error as Error).message}). Check its folder and the disk.`);
  }
}
