// Inputs at the stated limits, each in a process with a small heap.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { ROOT, scratchFolder, start, startScript } from '../support/processes.js';

const LIMIT = 2 * 1024 * 1024;
const times = (count: number, each: (index: number) => string) =>
  Array.from({ length: count }, (_, index) => each(index));
const METRIC = '  metrics:\n    m: {type: counter}\n';
const withValues = (list: string) =>
  `a:\n${METRIC}  tags:\n${times(3, (tag) => `    t${tag}:\n      values: ${list}\n`).join('')}`;
const PREFIX = 'checkout_service.payment_gateway.outgoing_requests.by_provider_and_region.';

const SCHEMAS = {
  'long lists.yaml': [withValues(`[${times(90_000, String).join(', ')}]`), 'valid: 1 metric'],
  'long block lists.yaml': [withValues(times(45_000, (index) => `\n      - ${index}`).join('')), 'valid: 1 metric'],
  'a million values.yaml': [withValues(`[${'1,'.repeat(345_000)}1]`), /valid: 1 metric|the schema has [\d,]+ fault/],
  'many small lists.yaml': [`a: [${'[],'.repeat(690_000)}]`, 'the schema has 1 fault'],
  'many keys.yaml': [times(190_000, (index) => `k${index}: 1\n`).join(''), '10,001 faults'],
  'blank lines.yaml': [`a:${'\n'.repeat(2_000_000)}${METRIC}`, 'valid: 1 metric'],
  'many mistakes.yaml': [`a: [${','.repeat(2_000_000)}]`, 'line 1'],
  'missing commas.yaml': [`a: [${'"1" '.repeat(500_000)}]`, 'line 1'],
  'stray brackets.yaml': [']'.repeat(2_000_000), 'line 1'],
  'a duplicate key.json': [
    `{"a":{"tags":{${times(3, (tag) => `"t${tag}":{"values":[${times(100_000, String)}]}`)}},"metrics":{"m":{"type":"set","type":"set"}}}}`,
    'duplicate key',
  ],
  'long lists.mjs': [
    `export default {a:{tags:{${times(3, (tag) => `t${tag}:{values:[${times(100_000, String)}]}`)}},metrics:{m:{type:'set'}}}}`,
    'valid: 1 metric',
  ],
  'wrong names.json': [
    JSON.stringify({
      a: {
        metrics: Object.fromEntries(times(10_000, String).map((n) => [PREFIX + n, { inherit: `a.${PREFIX}x${n}` }])),
      },
    }),
    '10,000 faults',
  ],
};

test.each(Object.entries(SCHEMAS))('a schema with %s is judged within a 256 MB heap', async (name, [text, verdict]) => {
  expect(text.length).toBeLessThan(LIMIT);
  const file = join(scratchFolder(), name);
  writeFileSync(file, text);
  const cli = start(process.execPath, ['--max-old-space-size=256', join(ROOT, 'dist/schema/cli.js'), 'validate', file]);
  expect([0, 1]).toContain(await cli.exited);
  expect(cli.stdout + cli.stderr).toMatch(verdict);
});

const RECORDERS = {
  'a meter': `const record = (tags) => meter.increment('m', 1, tags);`,
  'an emitter': `const { increment } = (await import('reqmeter/schema')).createEmitter({ meter, mode: 'off' }); const record = (tags) => increment('m', 1, tags);`,
};
const TAG_SETS = {
  '400 tags': `{ id: n, ...Object.fromEntries(Array.from({ length: 400 }, (_, k) => ['k' + k, 'v'])) }`,
  '400 empty tags': `{ id: n, ...Object.fromEntries(Array.from({ length: 400 }, (_, k) => ['k' + k, null])) }`,
  'a value cut from a large text': `{ id: Buffer.alloc(100_000, n + ' ').toString().slice(0, 40) }`,
};

for (const [who, setUp] of Object.entries(RECORDERS)) {
  test.each(Object.entries(TAG_SETS))(
    `${who} takes 3,000 tag sets with %s within a 96 MB heap`,
    async (_what, tags) => {
      const source = `
      const meter = (await import('reqmeter')).createMeter({ onError() {} });
      ${setUp}
      for (let n = 0; n < 3000; n++) record(${tags});
      console.log(meter.stats().recorded);`;
      const program = startScript(source, { env: { NODE_OPTIONS: '--max-old-space-size=96' } });
      expect([await program.exited, program.stdout]).toEqual([0, '3000\n']);
    },
  );
}
