import { once } from "node:events";
import { createServer, type AddressInfo, type Server, type Socket } from "node:net";
import { writeP1 } from "../../rig/telegrams/p1.js";
import { slotOf } from "../workload.js";

/** Listens on a free port of loopback, and gives its number. */
export async function listen(server: Server): Promise<number> {
  await once(server.listen(0, "127.0.0.1"), "listening");
  return (server.address() as AddressInfo).port;
}

/** A household's electricity meter, behind a network head that passes on its P1 telegrams. */
export class Head {
  private readonly registers = { importWh: 5000, exportWh: 7000 };
  private readonly server = createServer({ noDelay: true }, (socket) => (this.socket = socket.on("error", () => {})));
  private socket: Socket | undefined;

  constructor(readonly household: number) {}

  get isDialled(): boolean {
    return this.socket !== undefined;
  }

  /** Gives what `--port` takes. */
  async open(): Promise<string> {
    return `tcp://127.0.0.1:${await listen(this.server)}`;
  }

  /** Adds the energy of the market's slot `index` to the registers. */
  use(index: number): void {
    const { importWh, exportWh } = slotOf(this.household, index);
    this.registers.importWh += importWh;
    this.registers.exportWh += exportWh;
  }

  sendTelegram(timeMs: number): void {
    this.socket!.write(writeP1({ ...this.registers, timeMs }));
  }

  close(): void {
    this.socket?.destroy();
    this.server.close();
  }
}
