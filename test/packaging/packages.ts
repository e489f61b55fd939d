import { join } from 'node:path';
import { ENTRIES, ROOT, readManifest } from '../../scripts/packages.js';

export { ENTRIES, PACKAGES } from '../../scripts/packages.js';

export const ROOT_MANIFEST = readManifest(ROOT);

/** The range of everything that the checkout and its tests install. */
export const DEVELOPMENT_RANGES: Record<string, string> = {
  ...ROOT_MANIFEST.devDependencies,
  ...readManifest(join(ROOT, 'test/rig')).devDependencies,
};

export const SUBPATHS: string[] = ENTRIES.map(({ subpath }) => subpath);
