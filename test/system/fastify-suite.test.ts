// Runs the tests that Fastify's package ships, with the plugin on every instance. Needs the npm registry.
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import differences from '../fastify-suite/differences.json';
import { run } from '../packaging/apps.js';
import { ROOT, scratchFolder, start } from '../support/processes.js';

const SUITE = join(ROOT, 'test/fastify-suite');
const FASTIFY = join(SUITE, 'node_modules/fastify');
/** Fastify's own tooling: bundlers, generated files and a check of links on the web. */
const NOT_OF_THE_SERVER = /^(bundler|build|scripts)\//;

const jsonLines = (text: string) =>
  text
    .trim()
    .split('\n')
    .map((line) => JSON.parse(line));

test("Fastify's own tests pass with the plugin, but for the listed differences", { timeout: 600_000 }, async () => {
  await run(SUITE, 'npm', 'ci', '--include=dev', '--ignore-scripts', '--prefer-offline');
  const files = readdirSync(join(FASTIFY, 'test'), { recursive: true, encoding: 'utf8' })
    .filter((file) => /\.test\.m?js$/.test(file) && !NOT_OF_THE_SERVER.test(file))
    .map((file) => `test/${file}`);
  const totalsFile = join(scratchFolder(), 'totals');
  const flags = ['--require', join(SUITE, 'preload.cjs'), '--test', '--test-concurrency=2', '--test-timeout=120000'];
  const reporter = `--test-reporter=${join(SUITE, 'reporter.mjs')}`;
  const suite = start(process.execPath, [...flags, reporter, ...files], {
    cwd: FASTIFY,
    env: { TOTALS_FILE: totalsFile },
  });
  await suite.exited;

  const results = jsonLines(suite.stdout);
  const failed = results.filter(({ failure }) => failure !== undefined);
  const listed = differences.flatMap(({ tests }) => tests);
  console.log(`${results.length - failed.length} of Fastify's ${results.length} tests pass with the plugin`);
  expect(failed.filter(({ test }) => !listed.includes(test))).toEqual([]);
  expect(
    listed.filter((name) => !failed.some(({ test }) => test === name)),
    'listed, but passing',
  ).toEqual([]);
  expect(results.length).toBeGreaterThan(2500);

  const totals = jsonLines(readFileSync(totalsFile, 'utf8'));
  expect(totals.reduce((sum, { requests }) => sum + requests, 0)).toBeGreaterThan(2000);
  expect(new Set(totals.flatMap(({ faults }) => faults))).toEqual(new Set(['ERR_REQMETER_GEN_REQ_ID']));
});
