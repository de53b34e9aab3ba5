import { existsSync, readFileSync } from "node:fs";
import { resolve } from "node:path";
import { InputError } from "../../shared/util/errors.js";
import { replaceFile, StateFolder } from "../../shared/node/state-folder.js";
import type { Log } from "./log.js";

const NOTE_VERSION = 1;
const NOTE_START = `hushmeter note ${NOTE_VERSION}: `;

export interface DeviceState {
  name: "meter" | "home";
  /** A fingerprint of the bundle. */
  owner: string;
  /** The state file that is there once the device has started. */
  file: string;
  remedy: string;
  /** Creates or checks the state. */
  start(folder: StateFolder): void;
}

/**
 * A folder cannot tell that it has been lost whole, or that `--state` has changed. So a note beside the bundle says
 * that the bundle has been started, and where.
 */
export function openDeviceState(paths: { bundle: string; state: string }, device: DeviceState, log: Log): StateFolder {
  const noteFile = `${paths.bundle}.started`;
  const heading = `${NOTE_START}${device.name} ${device.owner} keeps its state in `;
  const note = readNote(noteFile);
  if (note !== "" && !note.startsWith(NOTE_START)) {
    throw new InputError(
      `${noteFile} is no note of version ${NOTE_VERSION}. Upgrade Hushmeter if a later release wrote it. If it is damaged, ` +
        "delete it once you are sure that --state is the folder with which this bundle last ran.",
    );
  }
  const folder = new StateFolder(paths.state, device.remedy);
  try {
    if (note.startsWith(heading) && !folder.read(device.file)) {
      throw new InputError(
        `${paths.state} holds no state, but ${paths.bundle} has run before, with --state ` +
          `${note.slice(heading.length)}. Give that folder. If it is lost: ${device.remedy}`,
      );
    }
    device.start(folder);
  } catch (error) {
    folder.close();
    throw error;
  }
  const current = heading + resolve(paths.state);
  try {
    if (note !== current) replaceFile(noteFile, `${current}\n`);
  } catch (error) {
    log.info(`${noteFile} cannot be written (${(error as Error).message}), so a lost state folder would go unnoticed`);
  }
  return folder;
}

function readNote(file: string): string {
  try {
    return existsSync(file) ? readFileSync(file, "utf8").trimEnd() : "";
  } catch (error) {
    throw new InputError(`${file} cannot be read (${(error as Error).message}). Give it the bundle's owner.`);
  }
}
