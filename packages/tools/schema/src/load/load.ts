import { extname } from 'node:path';
import { fileURLToPath } from 'node:url';
import { ReqmeterError } from '@reqmeter/core';
import { invalidOption, readTextFile, rule } from '@reqmeter/core/kit';
import { type Catalog, checkSchema } from '../check/catalog.js';
import { FaultList } from '../check/faults.js';
import type { Schema } from '../format.js';
import { parseJsonSchema } from './json.js';
import { runModule } from './module.js';
import { parseYaml } from './yaml.js';

type Reader = (text: string, file: string, faults: FaultList) => unknown;

const MAX_BYTES = 2 * 1024 * 1024;

const READERS = new Map<string, Reader>([
  ['.json', parseJsonSchema],
  ['.yaml', parseYaml],
  ['.yml', parseYaml],
  ...['.js', '.mjs', '.cjs', '.ts', '.mts', '.cts'].map((extension) => [extension, runModule] as const),
]);

/** Reads and checks a schema file, and gives it both as written and as checked. */
export async function readSchemaFile(file: string): Promise<{ schema: Schema; catalog: Catalog }> {
  const text = await readTextFile(file, { maxBytes: MAX_BYTES });
  const read = READERS.get(extname(file).toLowerCase());
  if (read === undefined) {
    const message = `${file}: the name of a schema file must end in one of ${[...READERS.keys()].join(', ')}`;
    throw new ReqmeterError('ERR_REQMETER_SCHEMA_FILE', message);
  }
  const faults = new FaultList(file);
  const schema = await read(text, file, faults);
  return { schema: schema as Schema, catalog: checkSchema(schema, faults) };
}

/**
 * Reads and checks a schema from a JSON, YAML, JavaScript or TypeScript file of up to 2 MiB. A module is run, so load
 * only one that you trust. A faulty schema rejects with `ERR_REQMETER_INVALID_SCHEMA`, as `defineSchema` throws.
 *
 * @example
 * const schema = await loadSchema(new URL('metrics.yaml', import.meta.url));
 */
export async function loadSchema(file: string | URL): Promise<Schema> {
  const path = file instanceof URL && file.protocol === 'file:' ? fileURLToPath(file) : file;
  if (!rule.text.test(path)) throw invalidOption('loadSchema()', 'file', file, { expected: 'a path or a file: URL' });
  return (await readSchemaFile(path as string)).schema;
}
