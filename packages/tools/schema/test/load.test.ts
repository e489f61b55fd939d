import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { loadSchema } from 'reqmeter/schema';
import { describe, expect, test } from 'vitest';
import { ROOT, scratchFolder } from '../../../../test/support/processes.js';

function save(name: string, content: string | Buffer): string {
  const file = join(scratchFolder(), name);
  writeFileSync(file, content);
  return file;
}
const load = (name, content) => loadSchema(save(name, content));

const SMALL = { a: { metrics: { m: { type: 'counter', description: 'café' } } } };
const JSON_TEXT = JSON.stringify(SMALL, null, 2);
const YAML_TEXT = 'a:\n  metrics:\n    m:\n      type: counter\n      description: café\n';

describe.each([
  ['s.json', JSON_TEXT],
  ['s.YML', YAML_TEXT],
  ['s.ts', `const schema: object = ${JSON_TEXT};\nexport default schema;`],
])('%s', (name, text) => {
  test.each([
    ['a byte-order mark', `\ufeff${text}`],
    ['CRLF', text.replaceAll('\n', '\r\n')],
    ['CR', text.replaceAll('\n', '\r')],
    ['UTF-16LE', Buffer.from(`\ufeff${text}`, 'utf16le')],
    ['UTF-16BE', Buffer.from(`\ufeff${text}`, 'utf16le').swap16()],
  ])('reads the same with %s', async (_, content) => {
    expect(await load(name, content)).toEqual(SMALL);
  });
});

test.each([
  ['s.mjs', `await null; export default ${JSON_TEXT}`],
  ['s.js', `export const schema = ${JSON_TEXT}`],
  ['s.cjs', `module.exports = ${JSON_TEXT}`],
  ['s.cjs', `exports.schema = ${JSON_TEXT}`],
  ['s.cts', `export = ${JSON_TEXT}`],
  ['s.yaml', `# A comment\n---\n${YAML_TEXT}---\n`],
])('%s loads: %j', async (name, text) => {
  expect(await loadSchema(pathToFileURL(save(name, text)))).toEqual(SMALL);
});

test('a CommonJS module may have a namespace called schema', async () => {
  expect(await load('s.cjs', `exports.schema = ${JSON.stringify(SMALL.a)}`)).toEqual({ schema: SMALL.a });
});

test('a module may import another, keeps its functions, and is read afresh', async () => {
  const file = save('s.ts', "import { t } from './tag.js'; export default { a: { tags: { t } } };");
  for (const least of [1, 5]) {
    writeFileSync(join(file, '../tag.ts'), `export const t = { validate: (v: string) => v.length > ${least} };`);
    expect((await loadSchema(file)).a.tags.t.validate('abc')).toBe(least === 1);
  }
});

test('JSON is also YAML', async () => {
  const text = readFileSync(join(ROOT, 'examples/schema/metrics.json'), 'utf8');
  expect(await load('s.yaml', text)).toEqual(JSON.parse(text));
});

test('YAML tag values and names stay as they were typed', async () => {
  const text = '%YAML 1.1\n---\na: {tags: {010: {values: [1.10, 1.1, 007, no, True, 1e3, 2026-01-02, 200]}}}';
  expect((await load('s.yaml', text)).a.tags).toEqual({
    '010': { values: ['1.10', 1.1, '007', 'no', 'True', '1e3', '2026-01-02', 200] },
  });
});

test('YAML anchors may be merged and used often, and sections may be empty', async () => {
  const uses = Array.from({ length: 300 }, (_, i) => `    m${i}: {unit: own, <<: *base}\n`).join('');
  const schema = await load('s.yaml', `a:\n  tags:\n  metrics:\n    base: &base {type: gauge, unit: By}\n${uses}`);
  expect(schema.a.metrics.m299).toEqual({ type: 'gauge', unit: 'own' });
});

test('duplicate YAML keys are listed with the other faults', async () => {
  await expect(load('s.yaml', 'a:\n  metrics:\n    m: {type: sett}\n    "m": {type: set}\n')).rejects.toMatchObject({
    faults: [
      { path: 'a.metrics.m', message: 'duplicate key on line 4, first used on line 3' },
      { path: 'a.metrics.m.type', message: expect.stringContaining('did you mean "set"?') },
    ],
  });
});

test('duplicate JSON keys are all listed, with the other faults', async () => {
  const text = [
    '{"a": {',
    '\t"tags": {"t": {}, "\\u0074": {"type": "integer", "values": [1.0]}},',
    '\t"metrics": {"m": {"type": "set"},',
    '\t\t"m":{"type":"sett"}}}}',
  ].join('\r\n');
  await expect(load('s.json', text)).rejects.toMatchObject({
    faults: [
      { path: 'a.tags.t', message: 'duplicate key on line 2, first used on line 2' },
      { path: 'a.metrics.m', message: 'duplicate key on line 4, first used on line 3' },
      { path: 'a.metrics.m.type', message: expect.stringContaining('did you mean "set"?') },
    ],
  });
});

const bomb = (wrap) =>
  [
    'n0: &n0 {x: y}',
    ...Array.from({ length: 30 }, (_, i) => `n${i + 1}: &n${i + 1} ${wrap(`[*n${i}, *n${i}, *n${i}]`)}`),
  ].join('\n');

test.each([
  ['s.json', 'INVALID_JSON', "line 2, column 2: duplicate key 'a'", '{"a": {},\n "a": {},}'],
  ['s.json', 'INVALID_JSON', 'nested more than', '['.repeat(100_000)],
  ['s.json', 'INVALID_SCHEMA', 'reserved by JavaScript', '{"__proto__": {"metrics": {}}}'],
  ['s.json', 'FILE_TOO_LARGE', '2097152 bytes', ' '.repeat(2 ** 21 + 1)],
  ['s.yaml', 'FILE_ENCODING', 'line 5 is not valid UTF-8', Buffer.from(YAML_TEXT, 'latin1')],
  ['s.yaml', 'INVALID_SCHEMA', 'reserved by JavaScript', '__proto__: {metrics: {}}'],
  ['s.yaml', 'INVALID_SCHEMA', 'a.__proto__: unknown key', 'a: {<<: {__proto__: {metrics: {}}}}'],
  ['s.yaml', 'INVALID_SCHEMA', 'the schema is empty', '# Nothing yet\n'],
  ['s.yaml', 'INVALID_YAML', 'line 2, column 1: Tabs', 'a:\n\tmetrics: {}'],
  [
    's.yaml',
    'INVALID_YAML',
    'line 2, column 15: YAML does not take a no-break',
    'a:\n  description:\u00a0x\n  tags: {}',
  ],
  ['s.yaml', 'INVALID_YAML', 'line 2, column 1: a second document', 'a: {}\n---\nb: {}'],
  ['s.yaml', 'INVALID_YAML', 'Unresolved tag', 'a: !!js/function x'],
  ['s.yaml', 'INVALID_YAML', 'a key must be plain text', '[a]: {}'],
  ['s.yaml', 'INVALID_YAML', 'takes a map', 'a: {<<: text}'],
  ['s.yaml', 'INVALID_YAML', 'needs an anchor that ends before it', 'a: &a {namespaces: {b: *a}}'],
  ['s.yaml', 'INVALID_YAML', 'aliases expand the file', bomb((list) => list)],
  ['s.yaml', 'INVALID_YAML', 'aliases expand the file', bomb((list) => `{<<: ${list}}`)],
  ['s.yaml', 'INVALID_YAML', 'aliases expand the file', `a: [&a ${'x'.repeat(20_000)}${', *a'.repeat(600)}]`],
  ['s.yaml', 'INVALID_YAML', 'nested more than 64', '['.repeat(100_000)],
  ['s.yaml', 'INVALID_YAML', 'nested more than 64', `${'- '.repeat(20_000)}a\nb: 1`],
  ['s.ts', 'SCHEMA_FILE', 's.ts:2:1', 'export default { a:\n{,}'],
  ['s.js', 'SCHEMA_FILE', 'failed to load: no database', 'throw new Error("no database")'],
  ['s.js', 'SCHEMA_FILE', 'must export the schema', 'export const other = 1'],
  ['s.toml', 'SCHEMA_FILE', 'must end in one of .json, .yaml', ''],
])('%s is refused with %s: %s', async (name, code, message, content) => {
  const error = await load(name, content).catch((thrown) => thrown);
  expect(error).toMatchObject({ code: `ERR_REQMETER_${code}`, message: expect.stringContaining(message) });
  expect(error.message).toContain(`${name}: `);
});

test.each([undefined, new URL('https://example.com/s.json')])('%s is not a file', async (file) => {
  await expect(loadSchema(file)).rejects.toMatchObject({ code: 'ERR_REQMETER_INVALID_OPTION' });
});
