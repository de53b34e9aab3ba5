/** Something a user gave us is wrong. The message names the file, row or field, and the remedy. */
export class InputError extends Error {
  override name = "InputError";
}
