import fc from "fast-check";

export const CENTRAL_EUROPE = { standardOffsetMinutes: 60 };
export const bytesOf = (text) => Buffer.from(text, "latin1");
export const textOf = (bytes) => Buffer.from(bytes).toString("latin1");

/** Cuts bytes into chunks whose sizes repeat `sizes`. */
export function chunked(bytes, sizes) {
  const chunks = [];
  for (let at = 0; at < bytes.length; at += chunks.at(-1).length) {
    chunks.push(bytes.subarray(at, at + sizes[chunks.length % sizes.length]));
  }
  return chunks;
}

/** What a new reader makes of these chunks. */
export function feed(createReader, chunks, settings?) {
  const readings = [];
  const faults = [];
  const reader = createReader({ reading: (r) => readings.push(r), fault: (f) => faults.push(f) }, settings);
  for (const chunk of chunks) reader.push(typeof chunk === "string" ? bytesOf(chunk) : chunk);
  return { readings, faults, imports: readings.map((reading) => reading.imported?.wh ?? null) };
}

export const chunkSizes = fc.array(fc.integer({ min: 1, max: 300 }), { minLength: 1, maxLength: 8 });

/** Noise with many of the bytes that mean something to one reader or another. */
export const noise = fc
  .array(
    fc.oneof(
      fc.uint8Array({ maxLength: 12 }),
      fc
        .constantFrom(
          "/",
          "/ABC5",
          "!",
          "\r\n",
          "(",
          ")",
          "\0",
          "\x1b\x1b\x1b\x1b",
          "\x01\x01\x01\x01",
          "\x1a",
          "\x02",
          "\x03",
          "\x7e\xa1",
          "\x68\xfa\xfa\x68",
        )
        .map(bytesOf),
    ),
    { maxLength: 8 },
  )
  .map((parts) => Buffer.concat(parts));

/** A function that damages bytes as a line does, or leaves them alone. */
export const damage = fc
  .record({
    kind: fc.constantFrom("none", "none", "flip", "drop", "insert", "lose-start", "lose-end"),
    place: fc.noBias(fc.nat(9999)),
    count: fc.integer({ min: 1, max: 40 }),
    junk: noise,
  })
  .map(({ kind, place, count, junk }) => (bytes) => {
    const at = place % bytes.length;
    const middle = { flip: [bytes[at] ^ (1 << (count % 8))], insert: junk }[kind] ?? [];
    const resume = { flip: at + 1, drop: at + count, "lose-end": bytes.length }[kind] ?? at;
    return Buffer.concat([
      bytes.subarray(0, kind === "lose-start" ? 0 : at),
      Buffer.from(middle),
      bytes.subarray(resume),
    ]);
  });

/** What a 7E1 line looks like to a port set to 8N1. */
export const withParity = (bytes) =>
  bytes.map((byte) => byte | ((byte.toString(2).replaceAll("0", "").length % 2) << 7));
