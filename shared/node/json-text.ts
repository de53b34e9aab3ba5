import { InputError } from "../util/errors.js";

/** `remedy` ends the message about a file that is empty or no JSON. */
export function parseJson(file: string, text: string, remedy: string): object {
  if (!text.trim()) throw new InputError(`${file} is empty. ${remedy}`);
  try {
    return JSON.parse(text) as object;
  } catch (error) {
    // Only the place is passed on: the parser's own message quotes the text, which may hold a secret.
    const position = /at position (\d+)/.exec((error as Error).message)?.[1];
    const place = position ? `, line ${text.slice(0, Number(position)).split("\n").length}` : "";
    const causes = "Look for text around the braces, a comment, a value without quotes, or a stray or missing comma.";
    throw new InputError(`${file}${place}: not valid JSON. ${causes} ${remedy}`);
  }
}
