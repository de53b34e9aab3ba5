import * as fs from "node:fs";
import { join } from "node:path";
import { InputError } from "../util/errors.js";

/**
 * Gives the file to remove when done. Each process announces itself before it looks for others, so two that start
 * together cannot both win.
 */
export function takeLock(path: string): string {
  const own = lockName(process.pid)!;
  const inUse = (pid: number): InputError =>
    new InputError(
      `${path} is in use by process ${pid}. Stop that one first. Two that run at once each need their own folder.`,
    );
  fs.mkdirSync(path, { recursive: true, mode: 0o700 });
  if (fs.existsSync(join(path, own))) throw inUse(process.pid);
  fs.writeFileSync(join(path, own), "", { mode: 0o600 });
  for (const other of fs.readdirSync(path).filter((file) => /^lock-[1-9]\d*-/.test(file) && file !== own)) {
    const pid = Number(other.split("-")[1]);
    const held = lockName(pid) === other;
    fs.rmSync(join(path, held ? own : other), { force: true });
    if (held) throw inUse(pid);
  }
  return join(path, own);
}

/** Undefined if no such process runs. On Linux it names the boot and the start too, as process ids are reused. */
function lockName(pid: number): string | undefined {
  try {
    if (process.platform !== "linux") return process.kill(pid, 0) && `lock-${pid}-`;
    const fields = fs.readFileSync(`/proc/${pid}/stat`, "latin1").split(") ").at(-1)!.split(" ");
    const bootFile = "/proc/sys/kernel/random/boot_id";
    const boot = fs.existsSync(bootFile) ? fs.readFileSync(bootFile, "latin1").slice(0, 8) : "";
    return fields[0] === "Z" ? undefined : `lock-${pid}-${fields[19]}-${boot}`;
  } catch {
    return pid === process.pid ? `lock-${pid}-` : undefined;
  }
}
