// Frames and rows pass through their schemas by the thousand. Zod can compile a schema's decoding, but not its encoding.
import { z } from "zod";

type Encoder = (value: never) => unknown;

export interface CompiledSchema<Value> {
  /** As `z.encode`. It throws for a value that could not be decoded again. */
  encode(value: Value): unknown;
  /** Undefined if this is not what the schema describes. */
  decode(encoded: unknown): Value | undefined;
}

const known = new WeakMap<z.ZodType, CompiledSchema<never>>();

export function compiled<Schema extends z.ZodType>(schema: Schema): CompiledSchema<z.output<Schema>> {
  if (!known.has(schema)) known.set(schema, compile(schema) as CompiledSchema<never>);
  return known.get(schema)!;
}

function compile<Value>(schema: z.ZodType<Value>): CompiledSchema<Value> {
  const [parser, encoder] = [z.compile(schema), encoderOf(schema)];
  return {
    decode: (encoded) => parser.safeParse(encoded).data,
    encode(value) {
      const encoded = encoder(value as never);
      parser.parse(encoded);
      return encoded;
    },
  };
}

const unchanged: Encoder = (value) => value;

/** Checks nothing. Any kind of schema that is not named here is left to Zod. */
function encoderOf(schema: z.core.$ZodType): Encoder {
  const def = (schema as z.core.$ZodTypes)._zod.def;
  switch (def.type) {
    case "custom":
    case "unknown":
    case "string":
    case "number":
    case "bigint":
    case "boolean":
    case "null":
    case "literal":
    case "enum":
      return unchanged;
    case "optional":
    case "nullable":
    case "default":
    case "readonly": {
      const inner = encoderOf(def.innerType);
      return (value) => (value === null || value === undefined ? value : inner(value));
    }
    case "array": {
      const item = encoderOf(def.element);
      return item === unchanged ? item : (items: never[]) => items.map(item);
    }
    case "object":
      if (!def.catchall) return objectEncoder(def.shape);
      break;
    case "pipe":
      if (schema instanceof z.ZodCodec) return codecEncoder(schema);
  }
  return (value) => z.encode(schema, value);
}

function objectEncoder(shape: z.core.$ZodShape): Encoder {
  const fields = Object.entries(shape).map(([name, schema]) => ({ name, encode: encoderOf(schema) }));
  return (value: Record<string, never>) => {
    const encoded: Record<string, unknown> = {};
    for (const { name, encode } of fields) if (value[name] !== undefined) encoded[name] = encode(value[name]);
    return encoded;
  };
}

function codecEncoder({ def }: z.ZodCodec): Encoder {
  const [first, last] = [encoderOf(def.out), encoderOf(def.in)];
  return (decoded) => {
    const value = first(decoded);
    return last(def.reverseTransform(value, { value, issues: [] }) as never);
  };
}
