// Portable. The part of Espruino's library that the meter uses: https://www.espruino.com/Reference

export interface EspruinoUtilities {
  CRC32(bytes: Uint8Array): number;
  toUint8Array(text: string): Uint8Array;
  toString(bytes: Uint8Array): string;
  setConsole(device: string, options: { force: boolean }): void;
  enableWatchdog(seconds: number, kickWhenIdle: boolean): void;
  kickWatchdog(): void;
  /** Clears them. */
  getErrorFlags(): string[];
  reboot(): void;
}

export interface Storage {
  read(name: string): string | undefined;
  write(name: string, bytes: Uint8Array): boolean;
  erase(name: string): void;
}

export interface Serial {
  setup(baudRate: number, options: UartOptions): void;
  write(bytes: Uint8Array): void;
  on(event: "data", listener: (text: string) => void): void;
}

export interface UartOptions {
  rx?: string;
  tx?: string;
  /** The device, on Linux. */
  path?: string;
  bytesize?: number;
  parity?: "e";
}

export interface Socket {
  write(text: string): void;
  end(): void;
  on(event: "data" | "close" | "error", listener: (text: string) => void): void;
}

export interface Wifi {
  connect(ssid: string, options: { password?: string }, done: (error?: unknown) => void): void;
  getDetails(): { status: string; ssid?: string };
}

export interface Require {
  (name: "Storage"): Storage;
  (name: "crypto"): { SHA256(message: Uint8Array): ArrayBuffer | undefined };
  (name: "net"): { connect(address: { host: string; port: number }, connected: () => void): Socket };
  (name: "Wifi"): Wifi;
}
