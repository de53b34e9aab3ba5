import { InputError } from "../util/errors.js";

export const MAX_PROBLEMS = 20;
const STOPPED = `Stopped after ${MAX_PROBLEMS} problems. There may be more.`;

/** Gathers what is wrong with a user's input, a line for each, so that one run shows it all. */
export class Problems {
  private readonly lines = new Set<string>();

  add(message: string): void {
    for (const line of message.split("\n")) this.lines.add(line);
    if (this.lines.size > MAX_PROBLEMS)
      throw new InputError([...this.lines].slice(0, MAX_PROBLEMS).concat(STOPPED).join("\n"));
  }

  /** Undefined if `action` refuses its input. */
  attempt<Result>(action: () => Result): Result | undefined {
    try {
      return action();
    } catch (error) {
      if (!(error instanceof InputError)) throw error;
      this.add(error.message);
      return undefined;
    }
  }

  throwIfAny(): void {
    if (this.lines.size > 0) throw new InputError([...this.lines].join("\n"));
  }
}

/** The results of all the actions, or the problems of all. */
export function together<const Results extends unknown[]>(
  ...actions: { [Index in keyof Results]: () => Results[Index] }
): Results {
  const problems = new Problems();
  const results = actions.map((action) => problems.attempt(action));
  problems.throwIfAny();
  return results as Results;
}
