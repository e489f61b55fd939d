import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, expect, test } from 'vitest';
import { createApp, installBuild, PROGRAMS, sharedFolder } from './apps.js';
import { compile, type Project, TYPED_PROGRAMS } from './compile.js';
import { SUBPATHS } from './packages.js';

const PROJECTS: Project[] = [
  { extension: 'mts', module: 'nodenext', moduleResolution: 'nodenext' },
  { extension: 'cts', module: 'node16', moduleResolution: 'node16' },
  { extension: 'ts', module: 'esnext', moduleResolution: 'bundler' },
];

const bare = sharedFolder();
const full = sharedFolder();

beforeAll(() => {
  const compiler = ['typescript', '@types/node'];
  installBuild(createApp(bare), compiler);
  installBuild(createApp(full), [
    ...compiler,
    '@types/express',
    '@types/koa',
    '@koa/router',
    'fastify',
    '@types/express-serve-static-core',
    'pino-http',
    'hono',
  ]);
});

test('the programs use every subpath', () => {
  const source = TYPED_PROGRAMS.map((name) => readFileSync(join(PROGRAMS, 'types', name), 'utf8')).join('');
  expect(SUBPATHS.filter((subpath) => !source.includes(`from '${subpath}'`))).toEqual([]);
});

test.each(PROJECTS)('a strict app compiles with $moduleResolution resolution', async (project) => {
  expect(await compile(full, project, TYPED_PROGRAMS)).toEqual([]);
});

test('only the adapters need types other than those of Node', async () => {
  expect(await compile(bare, PROJECTS[0], ['node.ts', 'no-peers.ts'])).toEqual([]);
});
