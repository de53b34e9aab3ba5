// The optional native library, where it is installed and the processor can run it.
import { readFile } from "node:fs/promises";

export type Blst = typeof import("@chainsafe/blst");

const readCpuInfo = (): Promise<string> => readFile("/proc/cpuinfo", "utf8");

/**
 * Its x86-64 build uses ADX and BMI2 without asking for them, which kills the process on an older processor or in a
 * virtual machine that hides them. Only Linux says which it has.
 */
export async function loadBlst(arch: string = process.arch, cpuInfo = readCpuInfo): Promise<Blst | undefined> {
  try {
    if (arch === "x64") {
      const flags = /^flags\s*:(.*)/m.exec(await cpuInfo())?.[1]?.split(" ") ?? [];
      if (!flags.includes("adx") || !flags.includes("bmi2")) return undefined;
    }
    return (await import("@chainsafe/blst")).default;
  } catch {
    return undefined;
  }
}
