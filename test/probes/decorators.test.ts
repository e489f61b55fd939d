import 'reflect-metadata';
import { readFileSync } from 'node:fs';
import { applyDecorators, Get } from '@nestjs/common';
import { instrumentMethod } from 'reqmeter';
import { expect, test } from 'vitest';
import { recordedMeter } from '../../packages/core/test/recorded.js';
import { createProject } from '../testing/project.js';

const source = readFileSync(new URL('fixtures/decorated.ts', import.meta.url), 'utf8');

test.each([
  ['standard', []],
  ['legacy', ['--experimentalDecorators']],
])('%s decorators compile and run', async (_, flags) => {
  const project = createProject('module', { 'main.ts': source });
  await project.compile(...flags, 'main.ts');
  expect(await project.node('main.js')).toBe('1 1\n');
});

test('keeps the route that NestJS declared before it', () => {
  const { meter, metrics } = recordedMeter();
  const controller = { list: () => 'cats' };
  const descriptor = Object.getOwnPropertyDescriptor(controller, 'list');
  applyDecorators(Get('/cats'), instrumentMethod({ meter }))(controller, 'list', descriptor);

  expect(Reflect.getMetadata('path', descriptor.value)).toBe('/cats');
  expect(descriptor.value()).toBe('cats');
  expect(metrics.counter('list.success')).toBe(1);
});
