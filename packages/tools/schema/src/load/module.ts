import { extname, resolve } from 'node:path';
import { ReqmeterError } from '@reqmeter/core';
import { messageOf } from '@reqmeter/core/kit';

/** Runs a JavaScript or TypeScript module and returns its default export, or else its export named `schema`. */
export async function runModule(text: string, file: string): Promise<unknown> {
  const exported = Object(await evaluate(text, file)) as Record<string, unknown>;
  const schema = exported.__esModule ? (exported.default ?? exported.schema) : fromCommonJs(exported);
  if (schema !== undefined) return schema;
  const message = `${file}: the module must export the schema, as its default export or under the name "schema"`;
  throw new ReqmeterError('ERR_REQMETER_SCHEMA_FILE', message);
}

/** `exports.schema` is the schema, unless it is a namespace that happens to have that name. */
function fromCommonJs(exported: Record<string, unknown>): unknown {
  const { metrics, namespaces } = Object(exported.schema);
  if (exported.schema && !metrics && !namespaces) return exported.schema;
  return Object.keys(exported).length > 0 ? exported : undefined;
}

async function evaluate(text: string, file: string): Promise<unknown> {
  // jiti loads parts of itself by path, so it cannot work from inside a bundle.
  const { createJiti } = await import(/* webpackIgnore: true */ 'jiti');
  const filename = resolve(file);
  // No caches: nothing is written to disk, and a second load sees an edited file.
  const jiti = createJiti(filename, { fsCache: false, moduleCache: false, interopDefault: false });
  try {
    // Node's own loader would read the file again, as UTF-8 whatever it is, and on Node 20 refuses TypeScript.
    return await jiti.evalModule(text, {
      filename,
      ext: extname(file).toLowerCase(),
      async: true,
      forceTranspile: true,
    });
  } catch (cause) {
    const { code, message } = Object(cause) as ReqmeterError;
    if (code === 'ERR_REQMETER_INVALID_SCHEMA') {
      throw Object.assign(cause as Error, { message: message.replace('defineSchema()', () => file) });
    }
    const reason = messageOf(cause).replace(/\s*\n\s*/g, ' ');
    throw new ReqmeterError('ERR_REQMETER_SCHEMA_FILE', `${file}: the module failed to load: ${reason}`, { cause });
  }
}
