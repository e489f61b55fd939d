// Builds the packages that have changed, then gathers them under dist/ as the subpaths of the root package.
// `node scripts/build.js statsd koa` builds only the packages named.
import { createHash } from 'node:crypto';
import { existsSync, mkdirSync, readdirSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { dirname, join, relative } from 'node:path';
import { PACKAGES, ROOT } from './packages.js';

/** What every build depends on, beside the package's own files. */
const SHARED_INPUTS = ['scripts/bundle.js', 'tsconfig.json', 'package-lock.json'].map((file) => join(ROOT, file));
const OWN_IMPORT = /(from |import |import\(|require\(|resolve\()"@reqmeter\/(\w+)(?:\/(\w+))?"/g;
const NOT_AN_INPUT = /^(dist|test|node_modules|\.cache)[\\/]/;

/**
 * Points a file's imports at the packages beside it, so the root package needs no `@reqmeter/*` install.
 * @param {string} file Where the file will be.
 * @param {Buffer} content
 * @returns {Buffer}
 */
function linkToSiblings(file, content) {
  if (!/\.c?[jt]s$/.test(file)) return content;
  const extension = /\.c[jt]s$/.test(file) ? 'cjs' : 'js';
  const linked = content.toString().replace(OWN_IMPORT, (_, call, name, stem = 'index') => {
    // What `require.resolve` finds is for `require` to load.
    const entry = join(ROOT, 'dist', name, `${stem}.${call === 'resolve(' ? 'cjs' : extension}`);
    return call + JSON.stringify(relative(dirname(file), entry).replaceAll('\\', '/'));
  });
  return Buffer.from(linked);
}

/**
 * @param {string} folder
 * @returns {string[]} The files below the folder, relative to it.
 */
function filesIn(folder) {
  const entries = existsSync(folder) ? readdirSync(folder, { recursive: true, encoding: 'utf8' }) : [];
  return entries.filter((entry) => statSync(join(folder, entry)).isFile());
}

/** @param {(typeof PACKAGES)[number]} subject */
async function buildIfChanged(subject) {
  const { folder } = subject;
  const own = filesIn(folder).filter((file) => !NOT_AN_INPUT.test(file));
  const hash = createHash('sha256').update(own.sort().join());
  for (const file of [...SHARED_INPUTS, ...own.map((each) => join(folder, each))]) hash.update(readFileSync(file));
  const digest = hash.digest('hex');
  const stamp = join(folder, '.cache/built');
  if (existsSync(join(folder, 'dist')) && existsSync(stamp) && readFileSync(stamp, 'utf8') === digest) return;
  rmSync(stamp, { force: true });
  const { bundle } = await import('./bundle.js');
  await bundle(subject);
  mkdirSync(dirname(stamp), { recursive: true });
  writeFileSync(stamp, digest);
}

/**
 * Unchanged files are left alone, so that a build does not disturb a running demo or test.
 * @param {(typeof PACKAGES)[number]} subject
 */
function gather({ name, folder }) {
  const source = join(folder, 'dist');
  const target = join(ROOT, 'dist', name);
  const built = filesIn(source);
  for (const stale of filesIn(target).filter((file) => !built.includes(file))) rmSync(join(target, stale));
  for (const file of built) {
    const path = join(target, file);
    const content = linkToSiblings(path, readFileSync(join(source, file)));
    if (existsSync(path) && content.equals(readFileSync(path))) continue;
    mkdirSync(dirname(path), { recursive: true });
    writeFileSync(path, content, { mode: statSync(join(source, file)).mode });
  }
}

const names = process.argv.slice(2).filter((argument) => !argument.startsWith('--'));
const unknown = names.find((name) => !PACKAGES.some((each) => each.name === name));
if (unknown) throw new Error(`There is no package "${unknown}"`);
for (const subject of PACKAGES.filter(({ name }) => names.length === 0 || names.includes(name))) {
  await buildIfChanged(subject);
  gather(subject);
}
