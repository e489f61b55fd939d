import { readdirSync, readFileSync } from 'node:fs';
import { isBuiltin } from 'node:module';
import { dirname, join, relative, resolve, sep } from 'node:path';
import { describe, expect, test } from 'vitest';
import { nodesIn, parseTypeScript } from '../../scripts/syntax.js';
import { PACKAGES, ROOT_MANIFEST } from './packages.js';

const CORE = '@reqmeter/core';
const LOADER = /^(import|(require|createRequire\(.*\)|import\.meta)(\.resolve)?)$/s;

/** What a file imports, exports from or loads, types included. */
function modulesIn(source: string): string[] {
  return [...nodesIn(parseTypeScript(source).program)].flatMap((node) => {
    // `import type {} from` only lets the compiler check an augmentation, and leaves no trace in the build.
    if (node.importKind === 'type' && node.specifiers?.length === 0) return [];
    const isLoad = node.type === 'CallExpression' && LOADER.test(source.slice(node.callee.start, node.callee.end));
    const specifier = isLoad ? node.arguments[0] : node.type === 'TSImportType' ? node.argument : node.source;
    return specifier?.type === 'StringLiteral' ? [specifier.value] : [];
  });
}

test('every way of naming a module is seen', () => {
  const source = `
    import type { A } from 'a';
    export * from 'b';
    type C = import('c').C;
    await import('d');
    createRequire(import.meta.url)('e');
    createRequire(import.meta.url).resolve('f');
    require('g'); // require('not this')`;
  expect(modulesIn(source)).toEqual([...'abcdefg']);
});

describe.each(PACKAGES)('$manifest.name', ({ name, folder, manifest }) => {
  const declared = Object.keys({ ...manifest.dependencies, ...manifest.peerDependencies });

  test('imports only its own files, Node and what it declares', () => {
    const files = readdirSync(join(folder, 'src'), { recursive: true, encoding: 'utf8' })
      .filter((file) => file.endsWith('.ts'))
      .map((file) => join(folder, 'src', file));
    const isAllowed = (module: string, file: string) => {
      if (module.startsWith('.')) return resolve(dirname(file), module).startsWith(folder + sep);
      return module.startsWith('node:') ? isBuiltin(module) : declared.includes(module);
    };
    const strays = files.flatMap((file) =>
      modulesIn(readFileSync(file, 'utf8'))
        .filter((module) => !isAllowed(module, file))
        .map((module) => `${relative(folder, file)} imports ${module}`),
    );
    expect(files).not.toEqual([]);
    expect(strays).toEqual([]);
  });

  if (name === 'core') {
    test('declares no dependency', () => expect(declared).toEqual([]));
  } else {
    test('depends on this version of core, and on no other part of reqmeter', () => {
      expect(declared.filter((dependency) => /^@?reqmeter\b/.test(dependency))).toEqual([CORE]);
      expect(manifest.dependencies?.[CORE]).toBe(`^${ROOT_MANIFEST.version}`);
    });
  }
});

describe('the root package', () => {
  test('has the version of every package', () => {
    expect(new Set(PACKAGES.map(({ manifest }) => manifest.version))).toEqual(new Set([ROOT_MANIFEST.version]));
  });

  test('has a subpath for every package', () => {
    const subpaths = PACKAGES.map(({ subpath }) => subpath.replace('reqmeter', '.'));
    expect(Object.keys(ROOT_MANIFEST.exports).sort()).toEqual([...subpaths, './package.json'].sort());
  });

  test('has the dependencies of the packages, at the same ranges', () => {
    const needed = PACKAGES.flatMap(({ manifest }) => Object.entries(manifest.dependencies ?? {}));
    const specs = (entries: string[][]) => new Set(entries.map((entry) => entry.join('@')));
    expect(specs(Object.entries(ROOT_MANIFEST.dependencies ?? {}))).toEqual(
      specs(needed.filter(([name]) => name !== CORE)),
    );
  });

  test('has the peers of the packages, all optional', () => {
    const peers = new Set(PACKAGES.flatMap(({ manifest }) => Object.keys(manifest.peerDependencies ?? {})));
    expect(new Set(Object.keys(ROOT_MANIFEST.peerDependencies ?? {}))).toEqual(peers);
    expect([...peers].filter((peer) => !ROOT_MANIFEST.peerDependenciesMeta?.[peer]?.optional)).toEqual([]);
  });

  // npm refuses to install beside a version outside the range, even for an optional peer that the app never uses.
  test('accepts any version of a peer', () => {
    expect(new Set(Object.values(ROOT_MANIFEST.peerDependencies ?? {}))).toEqual(new Set(['*']));
  });
});
