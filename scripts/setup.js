// Makes a fresh or stale checkout ready to run: installs when the lockfile is newer than the install, then builds.
import { execSync } from 'node:child_process';
import { statSync } from 'node:fs';

const root = new URL('..', import.meta.url);

/**
 * @param {string} path
 * @returns {number} The file's modification time, or 0 if it is missing.
 */
function modifiedAt(path) {
  return statSync(new URL(path, root), { throwIfNoEntry: false })?.mtimeMs ?? 0;
}

if (modifiedAt('node_modules/.package-lock.json') < modifiedAt('package-lock.json')) {
  console.error('Installing dependencies...');
  execSync('npm ci --include=dev --ignore-scripts --loglevel=error', { cwd: root, stdio: ['ignore', 2, 2] });
}
await import('./build.js');
