// Bundles the packages of one group: `node scripts/bundle.js sinks`. Each group is one task in turbo.json.
// A task for each package would take over twice the CPU time, because every task starts npm and loads tsdown again.
import { cpSync, existsSync, mkdirSync, renameSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { build } from 'tsdown';
import { BUILT_LIST, ENTRIES, filesIn, PACKAGES } from './packages.js';

/** Loads a package's optional peer. It stays CommonJS, beside both builds, for the sake of apps' bundlers. */
const PEER = 'peer.cjs';

/**
 * Bundles one package into its own dist/: ES modules, CommonJS and the declarations of both.
 * @param {{ name: string, folder: string, manifest: { bin?: object } }} subject
 */
async function bundle({ name, folder, manifest }) {
  const page = join(folder, 'bundle-page.js');
  if (existsSync(page)) await import(pathToFileURL(page).href);
  const options = {
    config: false,
    cwd: folder,
    platform: 'node',
    target: 'node20.19',
    external: [/^@reqmeter\//],
    // Otherwise a type that only inner code uses leaves a bare import of an optional peer in the declarations.
    treeshake: { moduleSideEffects: 'no-external' },
    plugins: [
      { name: 'peer', resolveId: (id) => (id.endsWith(`/${PEER}`) ? { id: `./${PEER}`, external: true } : null) },
      {
        name: 'loading',
        renderChunk(chunk, { fileName }) {
          if (!/\.c?js$/.test(fileName)) return null;
          // Every process parses core. Its TSDoc, which stays in the declarations, would make that take longer.
          const code = name === 'core' ? chunk.replace(/^\t*\/\*\*[\s\S]*?\*\/\n/gm, '') : chunk;
          return fileName.endsWith('.js') ? withoutHttpImport(code) : withDirectRequires(code);
        },
      },
    ],
    outputOptions: (output) => ({
      ...output,
      minifyInternalExports: false,
      advancedChunks: name === 'core' ? { groups: sharedByEntries } : undefined,
    }),
    hash: false,
    logLevel: 'warn',
  };
  const entry = ENTRIES.filter((each) => each.name === name).map(({ stem }) => `src/${stem}.ts`);
  if (entry.length > 0) await build({ ...options, entry, format: ['esm', 'cjs'], dts: { oxc: true } });
  if (manifest.bin)
    await build({ ...options, entry: ['src/cli.ts'], format: 'esm', dts: false, clean: entry.length === 0 });
  if (name === 'cli') await build({ ...options, entry: ['src/preload.ts'], format: 'cjs', dts: false, clean: false });
  if (name === 'register') forwardToCommonJs(join(folder, 'dist'));
  if (existsSync(join(folder, 'src', PEER))) cpSync(join(folder, 'src', PEER), join(folder, 'dist', PEER));
  const list = join(folder, BUILT_LIST);
  mkdirSync(dirname(list), { recursive: true });
  writeFileSync(list, JSON.stringify(filesIn(join(folder, 'dist'))));
}

/**
 * An `import` of node:http reads all of its getters. One of them loads Node's own undici, which then takes the global
 * dispatcher before the app's undici can, and breaks that one's uploads. So the ES modules ask for it as `require` would.
 * @param {string} code
 * @returns {string}
 */
function withoutHttpImport(code) {
  return code.replace(/^import (?:([\w$]+),? )?(?:(\{.*\}) )?from "node:http";$/gm, (_line, whole, named) =>
    [whole, named?.replaceAll(' as ', ': ')]
      .filter(Boolean)
      .map((binding) => `const ${binding} = process.getBuiltinModule("node:http");`)
      .join('\n'),
  );
}

/** What most processes never use: the packages that the preload's settings turn on, and Node's slower modules. */
const LOADED_LATE = /^(@reqmeter\/(?!core)\w+|node:(crypto|dgram|dns|https|os|v8|zlib|\w+\/(promises|consumers)))$/;

/**
 * The bundler wraps each required module in an object of getters, which makes every use of an import a slow call. This
 * uses Node's modules and our own directly. One that is loaded late gets its `require` where it is first used, and an
 * app's bundler still finds it there.
 * @param {string} code
 * @returns {string}
 */
function withDirectRequires(code) {
  let result = code;
  const wrapped = /^let (\w+) = require\("((?:node:|@reqmeter\/).+)"\);\n\1 = [\w.]+\(\1\);$/gm;
  for (const [lines, name, id] of code.matchAll(wrapped)) {
    const isLate = LOADED_LATE.test(id);
    // Jest refuses a `require` once its test file has ended.
    const load = `${isLate && id.startsWith('node:') ? 'process.getBuiltinModule' : 'require'}("${id}")`;
    result = result
      .replace(lines, isLate ? `let ${name};` : `const ${name} = ${load};`)
      .replace(new RegExp(`\\b${name}(?:\\.default\\b|(?=\\.))`, 'g'), isLate ? `(${name} ??= ${load})` : name);
  }
  return result;
}

/**
 * An ES module cannot load its imports late, so under Node the preload's only forwards to the CommonJS build. Bundlers
 * get the real one through the `module` condition.
 * @param {string} dist
 */
function forwardToCommonJs(dist) {
  renameSync(join(dist, 'index.js'), join(dist, 'for-bundlers.js'));
  writeFileSync(join(dist, 'index.js'), 'export { getMeter } from "./index.cjs";\n');
}

/** Core's entries only re-export. All its folders go in one file, so that no call within core crosses a module. */
const sharedByEntries = [
  { name: 'shared.d', test: /src[\\/].+[\\/].+\.d\.ts$/, priority: 1 },
  { name: 'shared', test: /core[\\/]src[\\/].+[\\/]/ },
];

const members = PACKAGES.filter(({ group }) => group === process.argv[2]);
if (members.length === 0) throw new Error(`There is no group "${process.argv[2]}" under packages/`);
for (const subject of members) await bundle(subject);
