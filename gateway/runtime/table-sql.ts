/** A page must stay within the gigabyte that SQLite allows one value. */
export const PAGE_ROWS = 256;

/**
 * The driver makes native objects for each result and each blob, so a page of rows comes as one: a JSON list of each
 * value's length and key, and the values joined. `after` takes the last key of the page before.
 */
export interface Paged {
  first: string;
  after: string;
}

type Single = "get" | "has" | "latest" | "count" | "countBetween" | "ids" | "firstId" | "delete";
export type Questions = Record<Single, string> & Record<"list" | "inOrderAdded", Paged>;

/** The SQL for a table's rows under a prefix of its key. */
export function questionsFor(name: string, columns: string[], prefixLength: number): Questions {
  const conditions = columns.slice(0, prefixLength).map((column) => `${column} = ?`);
  const from = `FROM ${name} WHERE ${conditions.join(" AND ") || "true"}`;
  const next = columns[prefixLength];
  const paged = (key: string[]): Paged => {
    const [all, rest] = [key.join(", "), key.slice(prefixLength)];
    const page = (condition: string): string =>
      `SELECT json_group_array(json_array(length(value), ${all})), CAST(group_concat(value, '') AS BLOB)
       FROM (SELECT value, ${all} ${from} ${condition} ORDER BY ${all} LIMIT ${PAGE_ROWS})`;
    return { first: page(""), after: page(`AND (${rest.join(", ")}) > (${rest.map(() => "?").join(", ")})`) };
  };
  return {
    get: `SELECT value ${from}`,
    has: `SELECT 1 ${from} LIMIT 1`,
    latest: `SELECT value ${from} AND ${next} <= ? ORDER BY ${next} DESC LIMIT 1`,
    count: `SELECT count(*) ${from}`,
    countBetween: `SELECT count(*) ${from} AND ${next} >= ? AND ${next} < ?`,
    ids: `SELECT json_group_array(${next}) FROM (SELECT DISTINCT ${next} ${from} ORDER BY ${next})`,
    firstId: `SELECT min(${next}) ${from}`,
    list: paged(columns),
    inOrderAdded: paged(["rowid"]),
    delete: `DELETE ${from}`,
  };
}
