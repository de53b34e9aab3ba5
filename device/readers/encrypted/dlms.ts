import { createDlmsReader } from "../dlms/reader.js";
import type { CreateReader } from "../protocols.js";
import { openGcm } from "./gcm.js";

/** DLMS, plain or encrypted. */
export const createKeyedDlmsReader: CreateReader = (listener, settings) =>
  createDlmsReader(listener, {
    standardOffsetMinutes: settings.standardOffsetMinutes,
    decrypt: (title, sealed) => openGcm(settings, title, sealed),
  });
