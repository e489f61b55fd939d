import { symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { build } from 'esbuild';
import { describe, expect, test } from 'vitest';
import { ROOT, scratchFolder, start } from '../support/processes.js';

const APP = `
  import { otel } from 'reqmeter/otel';
  try {
    console.log(otel().name);
  } catch (error) {
    console.log(error.message);
  }`;

async function runBundled(format, { external = [], installed = false } = {}) {
  const cwd = scratchFolder();
  const outfile = join(cwd, format === 'esm' ? 'app.mjs' : 'app.cjs');
  const stdin = { contents: APP, resolveDir: ROOT };
  // An empty tsconfig keeps the checkout's own from pointing the import at the source.
  const settings = { bundle: true, minify: true, platform: 'node', tsconfigRaw: '{}', logLevel: 'error' };
  await build({ ...settings, stdin, format, outfile, external });
  if (installed) symlinkSync(join(ROOT, 'node_modules'), join(cwd, 'node_modules'));
  const run = start(process.execPath, [outfile], { cwd, env: { NODE_PATH: '' } });
  expect(await run.exited, run.stderr).toBe(0);
  return run.stdout;
}

describe.each(['esm', 'cjs'])('an app bundled as %s', (format) => {
  const external = ['@opentelemetry/api'];

  test('carries the API with it', async () => {
    expect(await runBundled(format)).toBe('otel\n');
  });

  test('finds an API that was left out of the bundle, or says what to install', async () => {
    expect(await runBundled(format, { external, installed: true })).toBe('otel\n');
    expect(await runBundled(format, { external })).toContain('npm install @opentelemetry/api');
  });
});
