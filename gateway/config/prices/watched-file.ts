import { FileChanges } from "../../../shared/node/file-changes.js";
import { InputError } from "../../../shared/util/errors.js";

type Source = "csv" | "download";

/** The table reader names flags, which here are settings. */
const SETTING_OF_FLAG: Record<string, string> = {
  "--timezone": "timeZone",
  "--date-order": "dateOrder",
  "--decimal-mark": "decimalMark",
  "--encoding": "encoding",
};

export const inSettingsWords = (message: string, source: Source): string =>
  message
    .replaceAll("\n", " ")
    .replace(/--[a-z-]+/g, (flag) => (flag in SETTING_OF_FLAG ? `prices.${source}.${SETTING_OF_FLAG[flag]}:` : flag));

/** A file of prices, read again whenever it changes. While it is refused, its last good content stands. */
export class WatchedFile<Content> {
  content: Content | undefined;
  problem: string | undefined;
  private readonly changes: FileChanges;

  constructor(
    private readonly file: string,
    private readonly source: Source,
    private readonly read: (file: string) => Content,
  ) {
    this.changes = new FileChanges(file);
  }

  /** True if it was read. */
  refresh(): boolean {
    if (!this.changes.poll()) return false;
    try {
      const fresh = this.read(this.file);
      // Cut off in the middle of a write, 0.25 reads as 0.2.
      if (this.changes.isUnchanged()) this.content = fresh;
      this.problem = undefined;
    } catch (error) {
      if (!(error instanceof InputError)) throw error;
      this.problem = inSettingsWords(error.message, this.source);
    }
    return true;
  }
}
