import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { createProject } from './project.js';

const suite = readFileSync(new URL('fixtures/suite.ts', import.meta.url), 'utf8');

test('the matchers and their types work under Vitest', { timeout: 90_000 }, async () => {
  const project = createProject('module', { 'suite.test.ts': suite });
  await project.compile('--noEmit', 'suite.test.ts');
  expect(await project.node('../node_modules/vitest/vitest.mjs', 'run')).toMatch(/Tests +2 passed/);
});

test('the matchers and their types work under Jest, as CommonJS', { timeout: 90_000 }, async () => {
  const project = createProject('commonjs', { 'suite.test.ts': suite.replace("'vitest'", "'@jest/globals'") });
  await project.compile('suite.test.ts');
  const output = await project.node('../node_modules/jest/bin/jest.js', '--cacheDirectory=.cache', 'suite.test.js');
  expect(output).toMatch(/Tests: +2 passed/);
});
