import type { MarketInfo } from "../../shared/market/info.js";
import { fileStamp } from "../../shared/node/file-changes.js";
import type { Permit } from "./broker.js";
import { BRIDGE, topicRules } from "./access.js";
import { passwordMatches, readLogins, type Logins } from "./logins.js";

/** Whether every topic that `wanted` matches is matched by `allowed`. */
export function covers(allowed: string, wanted: string): boolean {
  const [rule, levels] = [allowed.split("/"), wanted.split("/")];
  for (const [depth, level] of rule.entries()) {
    if (level === "#") return true;
    if (levels[depth] === undefined || levels[depth] === "#") return false;
    if (level !== "+" && level !== levels[depth]) return false;
  }
  return levels.length === rule.length;
}

function matcher(filters: string[]): (wanted: string) => boolean {
  const exact = new Set(filters);
  const wild = filters.filter((filter) => /[+#]/.test(filter));
  return (wanted) => exact.has(wanted) || wild.some((filter) => covers(filter, wanted));
}

/** Admits clients to the embedded broker by the password file as it now is. */
export class Authenticator {
  private logins: Logins = new Map();
  private stamp = "";

  constructor(
    private readonly market: MarketInfo,
    private readonly passwordFile: string,
  ) {
    this.reload();
  }

  /** Reads the file again if it has changed. After an error the logins stay as they were. */
  reload(): void {
    const stamp = fileStamp(this.passwordFile);
    if (stamp === this.stamp) return;
    this.stamp = stamp;
    this.logins = readLogins(this.passwordFile);
  }

  admit(user: string, password: Uint8Array): Permit | undefined {
    const { logins } = this;
    const hash = logins.get(user);
    if (!hash || !passwordMatches(password, hash)) return undefined;
    const { read, write } = topicRules(this.market, user, logins);
    return {
      // The bridge's topics follow the meters' logins, so it connects again when any login changes.
      valid: () => (user === BRIDGE ? this.logins === logins : this.logins.get(user) === hash),
      mayPublish: matcher(write),
      maySubscribe: matcher(read),
    };
  }
}
