// Portable. The bodies that a meter reads or writes are arrays, checked by hand: no schema library fits on a board.
import { int32Bytes, isBytes, isCount, readInt32 } from "../util/bytes.js";
import { PAD_BYTES, SLOT_PAD_BYTES, type PadBook } from "../crypto/pads.js";

/** Kind `grant`, from the authority to a meter or a home; its slot is `pads.firstSlot`. */
export interface Grant {
  pads: PadBook;
  supplier: number;
  supplierKey: Uint8Array;
  /** The public key of the household's other device: the home's for a meter, the meter's for a home. */
  partnerKey: Uint8Array;
  /** The household's secret for `fhipe`, else null. */
  comparisonKey: Uint8Array | null;
}

/** Kind `reading`, from a meter to its supplier. */
export interface MaskedReading {
  maskedImport: Uint8Array;
  maskedExport: Uint8Array;
  /** To export - import. */
  commitment: Uint8Array;
  estimated: boolean;
  /** The left ciphertexts under `fhipe`, else null. */
  ciphertexts: Uint8Array | null;
}

/** Kind `own-reading`, from a meter to its home. */
export interface OwnReading {
  importWh: number;
  exportWh: number;
  /** Of the commitment that the supplier got. */
  blinding: Uint8Array;
  estimated: boolean;
}

export const MAX_RECEIPT_IDS = 256;

function fieldsOf(body: unknown, count: number): unknown[] {
  return Array.isArray(body) && body.length === count ? body : [];
}

export function packGrant(grant: Grant): unknown {
  const pads = grant.pads;
  const parties = [grant.supplier, grant.supplierKey, grant.partnerKey, grant.comparisonKey];
  return ([pads.firstSlot, pads.endSlot, pads.derived, pads.material] as unknown[]).concat(parties);
}

export function unpackGrant(body: unknown): Grant | undefined {
  const [firstSlot, endSlot, derived, material, supplier, supplierKey, partnerKey, comparisonKey] = fieldsOf(body, 8);
  if (!isCount(firstSlot) || !isCount(endSlot) || endSlot <= firstSlot || typeof derived !== "boolean")
    return undefined;
  if (!isBytes(material, derived ? 32 : (endSlot - firstSlot) * SLOT_PAD_BYTES)) return undefined;
  if (!isCount(supplier) || !isBytes(supplierKey, 32) || !isBytes(partnerKey, 32)) return undefined;
  if (comparisonKey !== null && !isBytes(comparisonKey, 32)) return undefined;
  return { pads: { firstSlot, endSlot, derived, material }, supplier, supplierKey, partnerKey, comparisonKey };
}

export function packMaskedReading(reading: MaskedReading): unknown {
  return [reading.maskedImport, reading.maskedExport, reading.commitment, reading.estimated, reading.ciphertexts];
}

export function unpackMaskedReading(body: unknown): MaskedReading | undefined {
  const [maskedImport, maskedExport, commitment, estimated, ciphertexts] = fieldsOf(body, 5);
  if (!isBytes(maskedImport, PAD_BYTES) || !isBytes(maskedExport, PAD_BYTES)) return undefined;
  if (!isBytes(commitment, 32) || typeof estimated !== "boolean") return undefined;
  if (ciphertexts !== null && !isBytes(ciphertexts)) return undefined;
  return { maskedImport, maskedExport, commitment, estimated, ciphertexts };
}

export function packOwnReading(reading: OwnReading): unknown {
  return [int32Bytes(reading.importWh), int32Bytes(reading.exportWh), reading.blinding, reading.estimated];
}

export function unpackOwnReading(body: unknown): OwnReading | undefined {
  const [imported, exported, blinding, estimated] = fieldsOf(body, 4);
  if (!isBytes(imported, 4) || !isBytes(exported, 4) || !isBytes(blinding, 32)) return undefined;
  if (typeof estimated !== "boolean") return undefined;
  return { importWh: readInt32(imported), exportWh: readInt32(exported), blinding, estimated };
}

/**
 * Kind `receipt`, between any two parties: the ids of frames that are now stored. Its slot is that of one of them,
 * so that the other side finds the same keys. A receipt is never itself acknowledged.
 */
export function unpackReceipt(body: unknown): Uint8Array[] | undefined {
  const valid = Array.isArray(body) && body.length <= MAX_RECEIPT_IDS && body.every((id) => isBytes(id, 12));
  return valid ? body : undefined;
}
