// A4 paper that is written from the top down, and goes on to a new sheet when it is full. Positions are in points.
import PDFDocument from "pdfkit";
import { fontOf, type Weight } from "./fonts.js";

export const [LEFT, RIGHT, TOP] = [62, 545, 45];
export const WIDTH = RIGHT - LEFT;
export const [GREY, GREEN, PALE, RULE] = ["#5a6561", "#1d6b4f", "#e9f3ee", "#c3ccc8"];
const BOTTOM = 800;
const INK = "#1c2421";

export interface Style {
  size?: number;
  weight?: Weight;
  colour?: string;
}

export class Page {
  readonly pdf: PDFKit.PDFDocument;
  /** Where the next text goes. */
  y = TOP;

  constructor({ title, author, language, day }: Record<"title" | "author" | "language" | "day", string>) {
    this.pdf = new PDFDocument({
      size: "A4",
      margins: { top: TOP, left: LEFT, right: 0, bottom: 30 },
      font: "",
      lang: language,
      info: { Title: title, Author: author, Creator: "Hushmeter", CreationDate: new Date(day) },
    });
    // PDFKit takes a parsed font too, which its types do not say.
    for (const weight of ["regular", "bold"] as const)
      this.pdf.registerFont(weight, fontOf(weight) as unknown as Buffer);
  }

  /** Wraps, and returns where the text ends. */
  block(text: string, x: number, y: number, width: number, style: Style = {}): number {
    return this.use(style).text(text, x, y, { width, lineGap: 2 }).y;
  }

  left(text: string, x: number, y: number, style: Style = {}): void {
    this.use(style).text(text, x, y, { lineBreak: false });
  }

  right(text: string, end: number, y: number, style: Style = {}): void {
    this.use(style).text(text, end - this.pdf.widthOfString(text), y, { lineBreak: false });
  }

  paragraph(text: string, style: Style, gap: number): void {
    this.makeRoom(24);
    this.y = this.block(text, LEFT, this.y, WIDTH, style) + gap;
  }

  rule(): void {
    this.pdf.rect(LEFT, this.y, WIDTH, 0.5).fill(RULE);
    this.y += 5;
  }

  makeRoom(height: number): void {
    if (this.y + height <= BOTTOM) return;
    this.pdf.addPage();
    this.left(this.pdf.info.Title!, LEFT, TOP, { colour: GREY });
    this.y = TOP + 30;
  }

  finish(): Promise<Buffer> {
    return new Promise((resolve, reject) => {
      const chunks: Buffer[] = [];
      this.pdf.on("data", (chunk: Buffer) => chunks.push(chunk));
      this.pdf.on("end", () => resolve(Buffer.concat(chunks))).on("error", reject);
      this.pdf.end();
    });
  }

  private use({ size = 9.5, weight = "regular", colour = INK }: Style): PDFKit.PDFDocument {
    return this.pdf.font(weight).fontSize(size).fillColor(colour);
  }
}
