import { readdirSync, readFileSync } from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import { nodesIn, parseTypeScript } from '../../scripts/syntax.js';

const LOADER = /^(import|(require|createRequire\(.*\)|import\.meta)(\.resolve)?)$/s;

/** What a file imports, exports from or loads, types included. */
export function modulesIn(source: string): string[] {
  return [...nodesIn(parseTypeScript(source).program)].flatMap((node) => {
    // `import type {} from` only lets the compiler check an augmentation, and leaves no trace in the build.
    if (node.importKind === 'type' && node.specifiers?.length === 0) return [];
    const isLoad = node.type === 'CallExpression' && LOADER.test(source.slice(node.callee.start, node.callee.end));
    const specifier = isLoad ? node.arguments[0] : node.type === 'TSImportType' ? node.argument : node.source;
    return specifier?.type === 'StringLiteral' ? [specifier.value] : [];
  });
}

/** Each TypeScript file below a folder, with what it imports. Other files are given by their whole path. */
export function importGraph(folder: string): Map<string, string[]> {
  const files = readdirSync(folder, { recursive: true, encoding: 'utf8' }).filter((file) => file.endsWith('.ts'));
  return new Map(
    files.map((name) => {
      const file = join(folder, name);
      const locate = (module: string) => resolve(dirname(file), module.replace(/\.js$/, '.ts'));
      return [file, modulesIn(readFileSync(file, 'utf8')).map((each) => (each.startsWith('.') ? locate(each) : each))];
    }),
  );
}
