// Builds the packages, then gathers them under dist/ as the subpaths of the root package.
// `node scripts/build.js statsd koa` builds only the packages named.
import { execFileSync } from 'node:child_process';
import { existsSync, mkdirSync, readdirSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, join, relative } from 'node:path';
import { fileURLToPath } from 'node:url';

const root = fileURLToPath(new URL('..', import.meta.url));

/** @param {string[]} names */
function buildPackages(names) {
  const turbo = createRequire(import.meta.url).resolve('turbo/bin/turbo');
  const filters = names.map((name) => `--filter=@reqmeter/${name}`);
  const env = { ...process.env, TURBO_TELEMETRY_DISABLED: '1' };
  // The log goes to stderr because `npm pack --json` runs this script and owns stdout.
  execFileSync(process.execPath, [turbo, 'run', 'build', ...filters], { cwd: root, env, stdio: ['ignore', 2, 2] });
}

/**
 * Points a file's imports at the core beside it, so the root package needs no `@reqmeter/*` install.
 * @param {string} file Where the file will be.
 * @param {Buffer} content
 * @returns {Buffer}
 */
function linkToCore(file, content) {
  if (!/\.c?[jt]s$/.test(file)) return content;
  const core = join(root, 'dist/core', /\.c[jt]s$/.test(file) ? 'index.cjs' : 'index.js');
  const specifier = JSON.stringify(relative(dirname(file), core).replaceAll('\\', '/'));
  return Buffer.from(content.toString().replaceAll('"@reqmeter/core"', specifier));
}

/**
 * @param {string} folder
 * @returns {string[]} The files below the folder, relative to it.
 */
function filesIn(folder) {
  const entries = existsSync(folder) ? readdirSync(folder, { recursive: true, encoding: 'utf8' }) : [];
  return entries.filter((entry) => statSync(join(folder, entry)).isFile());
}

/**
 * Unchanged files are left alone, so that a build does not disturb a running demo or test.
 * @param {string} name
 */
function gather(name) {
  const source = join(root, 'packages', name, 'dist');
  const target = join(root, 'dist', name);
  const built = filesIn(source);
  for (const stale of filesIn(target).filter((file) => !built.includes(file))) rmSync(join(target, stale));
  for (const file of built) {
    const path = join(target, file);
    const content = linkToCore(path, readFileSync(join(source, file)));
    if (existsSync(path) && content.equals(readFileSync(path))) continue;
    mkdirSync(dirname(path), { recursive: true });
    writeFileSync(path, content, { mode: statSync(join(source, file)).mode });
  }
}

const folders = readdirSync(join(root, 'packages'), { withFileTypes: true }).filter((entry) => entry.isDirectory());
const names = process.argv.length > 2 ? process.argv.slice(2) : folders.map((folder) => folder.name);
buildPackages(names);
for (const name of names) gather(name);
