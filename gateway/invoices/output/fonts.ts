// DejaVu Sans, which has the Latin, Greek, Cyrillic, Armenian and Georgian scripts, and may be embedded freely.
import { createRequire } from "node:module";
import { openSync, type Font } from "fontkit";

const FILES = { regular: "DejaVuSansCondensed.ttf", bold: "DejaVuSansCondensed-Bold.ttf" };
export type Weight = keyof typeof FILES;

const opened: Partial<Record<Weight, Font>> = {};

/**
 * Parsed once for all documents, and laid out letter by letter. These scripts need no shaping, which is most of the
 * time that a PDF takes; and a shared font's own layout forgets the text of a glyph that it first met inside another.
 */
function open(weight: Weight): Font {
  const font = openSync(createRequire(import.meta.url).resolve(`dejavu-fonts-ttf/ttf/${FILES[weight]}`)) as Font;
  const known = new Map<string, { id: number; advanceWidth: number; codePoints: number[] }>();
  const layout = (text: string): object => {
    const glyphs = Array.from(text, (character) => {
      if (!known.has(character)) {
        const codePoint = character.codePointAt(0)!;
        const { id, advanceWidth } = font.glyphForCodePoint(codePoint);
        known.set(character, { id, advanceWidth, codePoints: [codePoint] });
      }
      return known.get(character)!;
    });
    const positions = glyphs.map(({ advanceWidth }) => ({
      xAdvance: advanceWidth,
      yAdvance: 0,
      xOffset: 0,
      yOffset: 0,
    }));
    // PDFKit reads the width after it has scaled the positions to thousandths of an em.
    const advanceWidth = (glyphs.reduce((width, glyph) => width + glyph.advanceWidth, 0) * 1000) / font.unitsPerEm;
    return { glyphs, positions, advanceWidth };
  };
  return Object.assign(font, { layout });
}

export const fontOf = (weight: Weight): Font => (opened[weight] ??= open(weight));

/** The first character that the font lacks, or that runs from right to left. */
export const unprintable = (text: string): string | undefined =>
  /^[ -~]*$/.test(text)
    ? undefined
    : Array.from(text).find(
        (character) =>
          /[\p{Cc}\p{sc=Arabic}\p{sc=Hebrew}\p{sc=Nko}\ufffd]/u.test(character) ||
          !fontOf("regular").hasGlyphForCodePoint(character.codePointAt(0)!),
      );
