import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { ROOT } from '../support/processes.js';

export interface Manifest {
  name: string;
  version: string;
  exports: Record<string, unknown>;
  dependencies?: Record<string, string>;
  devDependencies?: Record<string, string>;
  peerDependencies?: Record<string, string>;
  peerDependenciesMeta?: Record<string, { optional: boolean }>;
}

export function readManifest(folder: string): Manifest {
  return JSON.parse(readFileSync(join(folder, 'package.json'), 'utf8'));
}

export const ROOT_MANIFEST = readManifest(ROOT);

/** Every workspace. They are found on disk, so that a new one cannot escape the checks. */
export const PACKAGES = readdirSync(join(ROOT, 'packages'), { withFileTypes: true })
  .filter((entry) => entry.isDirectory())
  .map(({ name }) => {
    const folder = join(ROOT, 'packages', name);
    return { name, folder, subpath: name === 'core' ? 'reqmeter' : `reqmeter/${name}`, manifest: readManifest(folder) };
  });

export const SUBPATHS = PACKAGES.map(({ subpath }) => subpath);
