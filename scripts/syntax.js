// TypeScript 7 has no compiler API, so tools that read the source use Babel's parser.
import { parse } from '@babel/parser';

/**
 * @param {string} source
 * @param {{ dts?: boolean }} [options] `dts` is for a declaration file.
 */
export function parseTypeScript(source, { dts = false } = {}) {
  return parse(source, { sourceType: 'module', attachComment: false, plugins: [['typescript', { dts }]] });
}

/**
 * @param {unknown} tree A syntax node, or a list of them.
 * @returns {Generator<object>} Every node in it, parents first.
 */
export function* nodesIn(tree) {
  if (typeof tree?.type === 'string') yield tree;
  else if (!Array.isArray(tree)) return;
  for (const child of Object.values(tree)) yield* nodesIn(child);
}
