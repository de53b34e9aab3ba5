// Portable.

export const MAX_CBOR_DEPTH = 8;
