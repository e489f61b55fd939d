import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, expect, test } from 'vitest';
import { launch, ROOT } from '../support/processes.js';

// The files in types/ import the built package by name, so this checks the declarations that users get.
const FOLDER = join(ROOT, 'test/schema/types');

const expected = readdirSync(FOLDER).flatMap((file) =>
  readFileSync(join(FOLDER, file), 'utf8')
    .split('\n')
    .flatMap((line, index, lines) => {
      const text = /^\/\/ error: (.+)/.exec(line)?.[1];
      return text ? [{ place: `${file}:${index + 2}`, code: lines[index + 1], text }] : [];
    }),
);

let output = '';
const reported = new Map<string, string>();

beforeAll(async () => {
  const tsc = join(ROOT, 'node_modules/typescript/bin/tsc');
  const compiler = launch(process.execPath, [tsc, '--pretty', 'false'], { cwd: FOLDER });
  await compiler.exited;
  output = compiler.stdout + compiler.stderr;
  for (const diagnostic of output.split(/\n(?=\S)/)) {
    reported.set(diagnostic.replace(/\((\d+),\d+\).*/s, ':$1'), diagnostic);
  }
});

test('the marked lines are the only ones that fail to compile', () => {
  expect(expected.length).toBeGreaterThan(30);
  expect([...reported.keys()].sort(), output).toEqual(expected.map(({ place }) => place).sort());
});

test.each(expected)('$place is a compile error: $code', ({ place, text }) => {
  expect(reported.get(place)).toContain(text);
});
