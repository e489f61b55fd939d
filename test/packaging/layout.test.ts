import { join, relative, sep } from 'node:path';
import { describe, expect, test } from 'vitest';
import { ROOT } from '../support/processes.js';
import { importGraph } from './imports.js';
import { PACKAGES } from './packages.js';

type Graph = Map<string, string[]>;

const CORE = join(ROOT, 'packages/core/src');

/** The parts of core, top row first, as docs/architecture.md draws them. */
const ROWS = [
  ['index.ts', 'kit.ts'],
  ['deprecated.ts'],
  ['server', 'client', 'probes'],
  ['context', 'push'],
  ['meter'],
  ['kit'],
];

const partOf = (file: string) => relative(CORE, file).split(sep)[0];
const rowOf = (file: string) => ROWS.findIndex((row) => row.includes(partOf(file)));

/** The imports that leave their part for anything but a lower row. Types count. */
function wrongWay(graph: Graph): string[] {
  return [...graph].flatMap(([file, modules]) =>
    modules
      .filter((module) => module.startsWith(CORE) && partOf(module) !== partOf(file) && rowOf(module) <= rowOf(file))
      .map((module) => `${relative(CORE, file)} imports ${relative(CORE, module)}`),
  );
}

/** One circle for each import that closes one. Types count. */
function circlesIn(graph: Graph): string[] {
  const circles: string[] = [];
  const done = new Set<string>();
  function visit(file: string, path: string[]): void {
    if (path.includes(file)) circles.push([...path.slice(path.indexOf(file)), file].join(' -> '));
    else if (!done.has(file)) {
      for (const next of graph.get(file) ?? []) visit(next, [...path, file]);
      done.add(file);
    }
  }
  for (const file of graph.keys()) visit(file, []);
  return circles;
}

describe('core', () => {
  const graph = importGraph(CORE);

  test('has the parts of the map and no other', () => {
    expect(new Set([...graph.keys()].map(partOf))).toEqual(new Set(ROWS.flat()));
  });

  test('imports only downward', () => expect(wrongWay(graph)).toEqual([]));
});

test.each(PACKAGES)('$name has no circle of imports', ({ folder }) => {
  expect(circlesIn(importGraph(join(folder, 'src')))).toEqual([]);
});

describe('the checks see', () => {
  test.each([
    ['kit/a.ts', 'meter/b.ts'],
    ['server/a.ts', 'client/b.ts'],
    ['meter/a.ts', 'kit.ts'],
  ])('an import from %s to %s', (from, to) => {
    expect(wrongWay(new Map([[join(CORE, from), [join(CORE, to)]]]))).toHaveLength(1);
  });

  test('a circle', () => {
    const graph = new Map(Object.entries({ a: ['b'], b: ['c', 'd'], c: ['d'], d: ['b'] }));
    expect(circlesIn(graph)).toEqual(['b -> c -> d -> b']);
  });
});
