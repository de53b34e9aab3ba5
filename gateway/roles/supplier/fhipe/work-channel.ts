// The frames between a supplier and its workers on other hosts.
import { z } from "zod";
import type { ComparisonResult, ComparisonTask } from "../../../../shared/crypto/comparison.js";
import type { SecretKeys } from "../../../../shared/crypto/identity.js";
import { nodePrimitives } from "../../../../shared/crypto/node-primitives.js";
import { deriveSecret } from "../../../../shared/crypto/primitives.js";
import type { Address } from "../../../../shared/market/address.js";
import { openFrame, parseFrame, sealFrame, type DirectionKeys } from "../../../../shared/frames/envelope.js";
import { bytes } from "../../../../shared/encoding/wire.js";
import { baseTopic } from "../../../../shared/links/mqtt.js";
import { MAX_LIMIT_WH } from "../../../../shared/market/settings.js";

export interface WorkChannel {
  market: string;
  supplier: Address;
  /** From `workerKeyOf`. */
  key: Uint8Array;
}

/** The one secret that a worker host holds. It opens none of the supplier's other frames. */
export const workerKeyOf = (secrets: SecretKeys): Uint8Array =>
  deriveSecret(nodePrimitives, secrets.seal, "comparison-workers", 0);

export function comparisonTopics(
  market: string,
  supplier: Address,
): Record<"tasks" | "sharedTasks" | "results", string> {
  const base = `${baseTopic(market)}/compare/${supplier}`;
  return { tasks: `${base}/tasks`, sharedTasks: `$share/workers/${base}/tasks`, results: `${base}/results` };
}

type Kind = "comparison-task" | "comparison-result";

/** A verdict travels as its index here, so that a frame's length does not tell it. */
const VERDICTS = ["no", "yes", "malformed-reading", "malformed-bid"] as const;

const taskSchema = z.tuple([bytes(), bytes(), z.int().min(1).max(MAX_LIMIT_WH), z.literal([1, -1])]);
const resultSchema = z.tuple([bytes(12), z.literal([0, 1, 2, 3])]);

function keysOf({ market, supplier, key }: WorkChannel, kind: Kind): DirectionKeys {
  const derive = (use: string): Uint8Array =>
    deriveSecret(nodePrimitives, key, `${use}/${market}/${supplier}/${kind}`, 0);
  return { cipher: derive("cipher"), nonce: derive("nonce") };
}

function seal(channel: WorkChannel, kind: Kind, part: number, body: unknown): { id: Uint8Array; payload: Buffer } {
  const header = { market: channel.market, from: channel.supplier, to: channel.supplier, kind, slot: 0, part };
  const frame = sealFrame(nodePrimitives, keysOf(channel, kind), header, body);
  return { id: frame.id, payload: Buffer.from(frame.bytes) };
}

function open(channel: WorkChannel, kind: Kind, payload: Uint8Array): { id: Uint8Array; body: unknown } | undefined {
  const frame = parseFrame(nodePrimitives, payload);
  return frame && { id: frame.id, body: openFrame(nodePrimitives, keysOf(channel, kind), frame) };
}

/** The id is a keyed hash of the task and its serial number, so an old result can only answer the very same task. */
export function sealTask(channel: WorkChannel, serial: number, task: ComparisonTask): ReturnType<typeof seal> {
  return seal(channel, "comparison-task", serial, [task.reading, task.bid, task.limitWh, task.direction]);
}

export function openTask(
  channel: WorkChannel,
  payload: Uint8Array,
): { id: Uint8Array; task: ComparisonTask } | undefined {
  const opened = open(channel, "comparison-task", payload);
  const fields = taskSchema.safeParse(opened?.body).data;
  if (!opened || !fields) return undefined;
  const [reading, bid, limitWh, direction] = fields;
  return { id: opened.id, task: { reading, bid, limitWh, direction } };
}

export function sealResult(channel: WorkChannel, taskId: Uint8Array, result: ComparisonResult): Buffer {
  return seal(channel, "comparison-result", 0, [taskId, VERDICTS.indexOf(result)]).payload;
}

export function openResult(
  channel: WorkChannel,
  payload: Uint8Array,
): { taskId: Uint8Array; result: ComparisonResult } | undefined {
  const fields = resultSchema.safeParse(open(channel, "comparison-result", payload)?.body).data;
  return fields && { taskId: fields[0], result: VERDICTS[fields[1]] };
}
