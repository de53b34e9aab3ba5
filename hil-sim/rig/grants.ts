import { equalBytes } from "../../shared/util/bytes.js";
import type { PadBook } from "../../shared/crypto/pads.js";
import type { RigFolder, Saved } from "./folder.js";

/** The firmware holds four grants. A run needs two at a time, and each run that was cut short leaves one behind. */
const MOST_LEFT_BEHIND = 2;

interface HeldGrant {
  id: Uint8Array;
  bytes: Uint8Array;
  pads: PadBook;
  acknowledged?: boolean;
}

/** The first slot of the next run: after one of warming up, and after more if the device must shed old grants. */
export function nextFirstSlot({ openSlot, grantEnds }: Saved): number {
  return Math.max(openSlot + 1, grantEnds.toSorted((a, b) => b - a)[MOST_LEFT_BEHIND] ?? 0);
}

/**
 * Hands the device each grant only when its first slot has come. The authority issues them far ahead, and one that
 * the device held for slots after this run would overrule the next run's.
 */
export class Grants {
  private readonly held: HeldGrant[] = [];

  constructor(private readonly folder: RigFolder) {}

  add(grant: HeldGrant): void {
    if (!this.held.some(({ id }) => equalBytes(id, grant.id))) this.held.push(grant);
    this.held.sort((a, b) => a.pads.firstSlot - b.pads.firstSlot);
  }

  /** The frame of the earliest grant that the device needs by this slot and has not acknowledged. */
  due(slot: number): Uint8Array | undefined {
    const grant = this.held.find(({ acknowledged, pads }) => !acknowledged && pads.firstSlot <= slot);
    const { grantEnds } = this.folder.saved;
    if (grant && !grantEnds.includes(grant.pads.endSlot))
      this.folder.update({ grantEnds: [...grantEnds.filter((end) => end > slot), grant.pads.endSlot] });
    return grant?.bytes;
  }

  acknowledge(ids: Uint8Array[]): void {
    for (const grant of this.held) {
      if (grant.acknowledged || !ids.some((id) => equalBytes(id, grant.id))) continue;
      grant.acknowledged = true;
      this.folder.update({ grantedUntil: grant.pads.endSlot });
    }
  }

  padsFor(slot: number): PadBook | undefined {
    return this.held.findLast(({ pads }) => pads.firstSlot <= slot && slot < pads.endSlot)?.pads;
  }
}
