// Portable.

/** Where a meter or a home keeps its state: a folder on Node, `Storage` on Espruino. */
export interface StateFiles {
  /** Undefined only if the file was never written. A damaged file throws. */
  read(name: string): Uint8Array | undefined;
  /** All or nothing, and on the medium when it returns. */
  write(name: string, bytes: Uint8Array): void;
  remove(name: string): void;
}
