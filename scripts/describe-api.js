import { nodesIn, parseTypeScript } from './syntax.js';

/** Marks characters to leave out. They keep their place until the end, so that the parser's offsets hold. */
const HIDDEN = '\0';

/** The source without its comments and private members, which are no part of the API. */
function hideInternals(source, { comments, program }) {
  const isPrivate = (node) => node.accessibility === 'private' && node.kind !== 'constructor';
  const characters = source.split('');
  for (const { start, end } of [...comments, ...[...nodesIn(program)].filter(isPrivate)]) {
    characters.fill(HIDDEN, start, end);
  }
  return characters.join('');
}

/** The names that a node refers to, as opposed to those of properties and parameters. */
function* referencesIn(tree) {
  for (const node of nodesIn(tree)) {
    if (node.accessibility === 'private') continue;
    let name = node.typeName ?? node.exprName ?? node.superClass ?? node.expression ?? (node.computed && node.key);
    while (name?.left ?? name?.object) name = name.left ?? name.object;
    if (name?.type === 'Identifier') yield name.name;
  }
}

/** Sorts the statements of a bundled declaration file by the name that each one binds. */
function indexStatements(program, textOf) {
  const bindings = new Map();
  const exported = [];
  const augmentations = [];
  const bind = (name, statement) => bindings.set(name, [...(bindings.get(name) ?? []), statement]);

  for (const node of program.body) {
    const id = node.id ?? node.declarations?.[0].id;
    if (node.type === 'ImportDeclaration' && node.specifiers.length > 0) {
      for (const specifier of node.specifiers) {
        const clause = specifier.type === 'ImportSpecifier' ? `{ ${textOf(specifier)} }` : textOf(specifier);
        bind(specifier.local.name, { text: `import ${clause} from ${textOf(node.source)};` });
      }
    } else if (node.type === 'ExportNamedDeclaration' && !node.declaration && !node.source) {
      exported.push(...node.specifiers.map((specifier) => ({ ...specifier, text: textOf(specifier) })));
    } else if (node.kind === 'global' || id?.type === 'StringLiteral') {
      augmentations.push({ node, text: textOf(node) });
    } else if (id) {
      bind(id.name, { node, text: textOf(node) });
    } else {
      throw new Error(`The API report cannot describe this statement: ${textOf(node)}`);
    }
  }
  return { bindings, exported, augmentations };
}

function indexFile(source) {
  const file = parseTypeScript(source, { dts: true });
  const visible = hideInternals(source, file);
  const textOf = ({ start, end }) => visible.slice(start, end).replaceAll(HIDDEN, '').replace(/\s+\n/g, '\n');
  return indexStatements(file.program, textOf);
}

/** Whether `export` in front of the declaration says all that the specifier does. */
function isPlainExport({ local, exported, exportKind }, [{ node }]) {
  if (!node || local.name !== exported.name) return false;
  return exportKind !== 'type' || /^TS(Interface|TypeAlias)Declaration$/.test(node.type);
}

/**
 * The public part of a bundled declaration file, in an order that moving code does not change.
 * @param {string} source
 * @param {string} [shared] The declarations that it shares with another entry, as `./shared.js`.
 * @returns {string} Imports, exports, the declarations that those reach, and additions to other modules' types.
 */
export function describeApi(source, shared = '') {
  const { bindings, exported, augmentations } = indexFile(source);
  for (const [name, statements] of indexFile(shared).bindings) {
    if (bindings.get(name)?.[0].text.endsWith('"./shared.js";') ?? true) bindings.set(name, statements);
  }

  const nodesOf = (statements = []) => statements.map(({ node }) => node);
  const reached = new Set([...exported.map(({ local }) => local.name), ...referencesIn(nodesOf(augmentations))]);
  // The loop also visits the names that it adds.
  for (const name of reached) for (const next of referencesIn(nodesOf(bindings.get(name)))) reached.add(next);

  const imports = [];
  const exports = [];
  const others = [];
  for (const name of [...reached].filter((name) => bindings.has(name)).sort()) {
    const statements = bindings.get(name);
    const specifiers = exported.filter(({ local }) => local.name === name);
    const plain = specifiers.find((specifier) => isPlainExport(specifier, statements));
    const text = statements.map(({ text }) => (plain ? `export ${text}` : text)).join('\n');
    if (plain) exports.push(text);
    else (statements[0].node ? others : imports).push(text);
    exports.push(...specifiers.filter((one) => one !== plain).map((one) => `export { ${one.text} };`));
  }

  const blocks = [imports.join('\n'), ...exports, ...others, ...augmentations.map(({ text }) => text).sort()];
  // The bundler numbers a type parameter whose name is taken anywhere else in the file.
  const unnumbered = (name, stem) => (bindings.has(name) ? name : stem);
  return blocks
    .filter(Boolean)
    .join('\n\n')
    .replace(/\b(\w+)\$\d+\b/g, unnumbered);
}
