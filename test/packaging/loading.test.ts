import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, describe, expect, test } from 'vitest';
import { ROOT } from '../support/processes.js';
import { createApp, installBuild, node, sharedFolder } from './apps.js';
import { expectPeers, expectToLoad, expectToServe } from './checks.js';
import { SUBPATHS } from './packages.js';

const app = sharedFolder();
const effectsOf = async (...modules: string[]) => JSON.parse(await node(app, 'side-effects.cjs', ...modules));

beforeAll(() => installBuild(createApp(app)));

describe('with no optional peer installed', () => {
  test('every subpath loads under import and require', () => expectToLoad(app, SUBPATHS));

  test('the two builds share one request context', () => expectToServe(app));

  test('a feature that needs a peer says what to install', () => expectPeers(app, 'missing'));

  test('inner files cannot be imported', async () => {
    await expect(node(app, 'exports.cjs', 'reqmeter/dist/core/index.js')).rejects.toThrow('PATH_NOT_EXPORTED');
  });
});

test("the CommonJS build uses Node's modules and its own directly, and not through slow getters", () => {
  const files = readdirSync(join(ROOT, 'dist'), { recursive: true }).filter((file) => file.endsWith('.cjs'));
  const wrapped = files.flatMap((file) => readFileSync(join(ROOT, 'dist', file), 'utf8').match(/__toESM\(.*/g) ?? []);
  expect(new Set(wrapped)).toEqual(new Set(['__toESM(___peer_cjs);', '__toESM(fastify_plugin);']));
});

describe('side effects', () => {
  test('loading every subpath but the preload changes nothing in the process', async () => {
    expect(await effectsOf(...SUBPATHS.filter((subpath) => subpath !== 'reqmeter/register'))).toEqual([]);
  });

  test('the probe sees those of a module that has some', async () => {
    const source = `
      globalThis.leak = 1;
      process.on('SIGTERM', () => {});
      setInterval(() => {}, 1000).unref();
      require('node:http').ServerResponse.prototype.writeHead = () => {};
      require('node:diagnostics_channel').subscribe('undici:request:create', () => {});`;
    writeFileSync(join(app, 'untidy.cjs'), source);
    expect(await effectsOf('./untidy.cjs')).toEqual(
      expect.arrayContaining([
        'globalThis.leak',
        'listeners of SIGTERM',
        'Timeout',
        'http.ServerResponse.writeHead',
        'subscribers of undici:request:create',
      ]),
    );
  });
});
