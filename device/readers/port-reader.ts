import { P1_READERS } from "./encrypted/any-p1.js";
import { createKeyedDlmsReader } from "./encrypted/dlms.js";
import { combineReaders, type CreateReader, type PushProtocol, type ReaderSettings } from "./protocols.js";
import type { Reader, ReaderListener } from "./reader.js";
import { createSmlReader } from "./sml.js";
import { createTicReader } from "./tic.js";

export interface PortReaderSettings extends ReaderSettings {
  protocol: "auto" | PushProtocol;
}

export const READERS: Record<PushProtocol, CreateReader[]> = {
  dlms: [createKeyedDlmsReader],
  tic: [createTicReader],
  sml: [createSmlReader],
  p1: P1_READERS,
};

export function createPortReader(listener: ReaderListener, settings: PortReaderSettings): Reader {
  const { protocol } = settings;
  return combineReaders(protocol === "auto" ? Object.values(READERS).flat() : READERS[protocol], listener, settings);
}
