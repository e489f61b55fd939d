import { cpSync, existsSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { build } from 'tsdown';
import { ENTRIES } from './packages.js';

/** Loads a package's optional peer. It stays CommonJS, beside both builds, for the sake of apps' bundlers. */
const PEER = 'peer.cjs';

/**
 * Bundles one package into its own dist/: ES modules, CommonJS and the declarations of both.
 * @param {{ name: string, folder: string, manifest: { bin?: object } }} subject
 */
export async function bundle({ name, folder, manifest }) {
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
  if (existsSync(join(folder, 'src', PEER))) cpSync(join(folder, 'src', PEER), join(folder, 'dist', PEER));
}

/** Core's entries only re-export. All its folders go in one file, so that no call within core crosses a module. */
const sharedByEntries = [
  { name: 'shared.d', test: /src[\\/].+[\\/].+\.d\.ts$/, priority: 1 },
  { name: 'shared', test: /core[\\/]src[\\/].+[\\/]/ },
];
