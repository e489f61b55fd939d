import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { parse } from 'yaml';
import { run } from '../../packages/tools/schema/src/cli/run.js';
import { ROOT, scratchFolder, start, startScript } from '../support/processes.js';

const EXAMPLE = join(ROOT, 'examples/schema/metrics.json');
const BIN = JSON.parse(readFileSync(join(ROOT, 'package.json'), 'utf8')).bin.reqmeter;

function save(content: object | string, name = 'schema.json'): string {
  const file = join(scratchFolder(), name);
  writeFileSync(file, typeof content === 'string' ? content : JSON.stringify(content));
  return file;
}

const analyze = (file, ...args) => run(['analyze', '--file', file, ...args], false);
const analysisOf = async (file, ...args) => JSON.parse((await analyze(file, '--format', 'json', ...args)).stdout);
const counterWith = (tags) => save({ a: { tags, metrics: { m: { type: 'counter', required: Object.keys(tags) } } } });

describe('analyze', () => {
  test('counts each metric and the total', async () => {
    expect(await analysisOf(EXAMPLE)).toMatchObject({
      model: 'default',
      totalMetrics: 3,
      totalNames: 16,
      totalSeries: 342,
      worstCaseSeries: 5 * 3 * 4 + 11 * 3 * 3 * 4,
      metrics: [
        { name: 'web.memory_usage', type: 'gauge', names: 5, combinations: 9, series: 45 },
        { name: 'web.requests.total', type: 'counter', names: 1, combinations: 27, series: 27 },
        { name: 'web.requests.duration', type: 'distribution', names: 10, combinations: 27, series: 270 },
      ],
    });
  });

  test('prints a table', async () => {
    expect((await analyze(EXAMPLE)).stdout.split('\n')).toEqual([
      'Metric                 Type          Names  Combinations  Series  Tags',
      'web.memory_usage       gauge             5             9      45  environment (3), service? (3)',
      'web.requests.total     counter           1            27      27  environment (3), service (3), region? (3)',
      'web.requests.duration  distribution     10            27     270  environment (3), service (3), region? (3)',
      'Total (3 metrics)                       16                   342',
      '',
      'Model: default.',
      'If optional tags (?) are sent on some calls and not on others: up to 456 series.',
    ]);
  });

  test('YAML output holds the same data as JSON', async () => {
    const file = join(ROOT, 'examples/schema/shop.yaml');
    expect(parse((await analyze(file, '--format=yaml')).stdout)).toEqual(await analysisOf(file));
  });

  test.each([
    ['default', [1, 1, 5, 5, 5, 10, 10]],
    ['datadog', [1, 1, 1, 5, 5, 5, 10]],
  ])('the %s model', async (model, counts) => {
    const types = ['counter', 'set', 'gauge', 'timing', 'histogram', 'distribution'];
    const metrics = Object.fromEntries(types.map((type) => [type, { type }]));
    const file = save({ a: { metrics: { ...metrics, full: { type: 'distribution', percentiles: true } } } });
    const analysis = await analysisOf(file, '--model', model);
    expect(analysis.metrics).toMatchObject(counts.map((count) => ({ names: count, series: count })));
  });

  test.each([
    [{ type: 'boolean' }, 2],
    [{ pattern: '^x', maxValues: 40 }, 40],
    [{ values: [1, 2, 3], maxValues: 2 }, 2],
    [{ pattern: '^x' }, 'unbounded'],
    [{ type: 'integer' }, 'unbounded'],
    [{}, 'unbounded'],
  ])('a tag %j counts as %s', async (t, count) => {
    const analysis = await analysisOf(counterWith({ t }));
    expect(analysis).toMatchObject({ totalSeries: count, metrics: [{ tags: [{ name: 't', values: count }] }] });
  });

  test('huge counts stay exact', async () => {
    const file = counterWith(
      Object.fromEntries(Array.from({ length: 50 }, (_, i) => [`t${i}`, { maxValues: 99_999 }])),
    );
    const total = 99_999n ** 50n;
    expect((await analysisOf(file)).totalSeries).toBe(String(total));
    expect((await analyze(file, '--max-series', String(total))).status).toBe(0);
    expect((await analyze(file, '--max-series', String(total - 1n))).status).toBe(1);
  });

  test('an unbounded tag fails only under --max-series', async () => {
    const file = counterWith({ user: {} });
    expect(await analyze(file)).toEqual({ status: 0, stdout: expect.stringContaining('user (unbounded)') });
    expect(await analyze(file, '--max-series', '999999')).toMatchObject({
      status: 1,
      stderr: expect.stringContaining('Unbounded tags: user.'),
    });
  });
});

test.each([
  ['', 'the command must be one of analyze, validate'],
  ['analyse', 'did you mean "analyze"?'],
  ['analyze', 'takes one schema file'],
  ['analyze a.json b.json', 'takes one schema file'],
  ['analyze --file a --file b', '--file is given twice'],
  ['analyze --file --no-color', '--file needs a value'],
  ['analyze a --no-color=1', 'takes no value'],
  ['analyze a --max-serie 1', 'did you mean "--max-series"?'],
  ['analyze a --max-series -1', 'a whole number'],
  ['analyze a --max-series=', 'a whole number'],
  ['analyze a --format xml', 'one of text, json, yaml'],
  ['analyze a --model toString', 'one of default, datadog, prometheus'],
  ['validate a --max-series 1', 'validate only checks'],
])('"reqmeter %s" is a wrong command line', async (line, message) => {
  const args = line.split(' ').filter(Boolean);
  expect(await run(args, false)).toEqual({ status: 2, stderr: expect.stringContaining(message) });
});

describe('the built command', () => {
  async function reqmeter(args: string[], env = {}) {
    const running = start(process.execPath, [BIN, ...args], {
      env: { NO_COLOR: undefined, FORCE_COLOR: undefined, ...env },
    });
    return { status: await running.exited, stdout: running.stdout, stderr: running.stderr };
  }

  test('is executable', async () => {
    const running = start(join(ROOT, BIN), ['--help']);
    expect(await running.exited).toBe(0);
    expect(running.stdout).toContain('reqmeter analyze --file F');
  });

  test('passes at --max-series and fails over it, with the report still on stdout', async () => {
    const args = ['analyze', '--file', EXAMPLE, '--format', 'json', '--max-series'];
    const [at, over] = await Promise.all([reqmeter([...args, '342']), reqmeter([...args, '341'])]);
    expect(at).toMatchObject({ status: 0, stderr: '' });
    expect(over).toMatchObject({ status: 1, stderr: expect.stringContaining('342 series is over --max-series 341') });
    expect(JSON.parse(over.stdout)).toMatchObject({ totalNames: 16, totalSeries: 342 });
  });

  test('uses colour only where it is wanted', async () => {
    const args = ['analyze', EXAMPLE];
    const results = await Promise.all([
      reqmeter(args, { FORCE_COLOR: '1' }),
      reqmeter([...args, '--no-color'], { FORCE_COLOR: '1' }),
      reqmeter(args),
    ]);
    expect(results.map(({ stdout }) => stdout.includes('\x1b['))).toEqual([true, false, false]);
  });

  test('validates a TypeScript module that imports reqmeter', async () => {
    expect(await reqmeter(['validate', '--file', 'examples/schema/schema.ts'])).toEqual({
      status: 0,
      stdout: 'The schema is valid: 2 metrics.\n',
      stderr: '',
    });
  });

  test("lists the faults that a module's own defineSchema finds", async () => {
    const entry = JSON.stringify(join(ROOT, 'dist/schema/index.cjs'));
    const file = save(`module.exports = require(${entry}).defineSchema({ a: 1, b: 2 });`, 'schema.cjs');
    expect(await reqmeter(['validate', '--file', file])).toEqual({
      status: 1,
      stdout: '',
      stderr: `${file}: the schema has 2 faults\n  a: must be an object; got 1\n  b: must be an object; got 2\n`,
    });
  });

  test('ends though a module leaves a timer, and fails if a module never finishes', async () => {
    const [timer, stuck] = await Promise.all([
      reqmeter(['validate', save('setInterval(() => {}, 1000); export default { a: {} };', 'schema.mjs')]),
      reqmeter(['validate', save('await new Promise(() => {});', 'schema.mjs')]),
    ]);
    expect(timer.status).toBe(0);
    expect(stuck).toMatchObject({ status: 1, stderr: expect.stringContaining('never finished loading') });
  });

  test('writes a long report whole, and does not mind a reader that leaves', async () => {
    const metrics = Object.fromEntries(Array.from({ length: 2000 }, (_, i) => [`m${i}`, { type: 'set' }]));
    const args = ['analyze', save({ a: { metrics } }), '--format', 'json'];
    const cut = start(process.execPath, [BIN, ...args]);
    cut.child.stdout.destroy();
    expect(JSON.parse((await reqmeter(args)).stdout).metrics).toHaveLength(2000);
    expect([await cut.exited, cut.stderr]).toEqual([0, '']);
  });
});

test('the CommonJS build loads each parser only when a file needs it', async () => {
  const running = startScript(`
    import { createRequire } from 'node:module';
    const require = createRequire(process.cwd() + '/');
    const { loadSchema } = require('reqmeter/schema');
    for (const file of ['metrics.json', 'shop.yaml', 'schema.ts']) {
      await loadSchema('examples/schema/' + file);
      const paths = Object.keys(require.cache).join();
      console.log(['yaml', 'jiti'].filter((name) => paths.includes('node_modules/' + name)).join() || 'none');
    }`);
  expect(await running.exited, running.stderr).toBe(0);
  expect(running.stdout).toBe('none\nyaml\nyaml,jiti\n');
});
