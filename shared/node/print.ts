/** A line of a command's result, on standard output. */
export const printResult = (line: string): void => void process.stdout.write(`${line}\n`);

/** A line of progress or advice, on standard error. */
export const say = (line: string): void => void process.stderr.write(`${line}\n`);

export const warn = (line: string): void => say(`warning: ${line}`);
