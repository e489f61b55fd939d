import { readFileSync } from 'node:fs';
import { join, posix } from 'node:path';
import { beforeAll, expect, test } from 'vitest';
import { ROOT } from '../support/processes.js';
import { packAll, sharedFolder } from './apps.js';

const destination = sharedFolder();
let packed: string[];

beforeAll(async () => {
  packed = (await packAll(destination, [])).reqmeter.files;
});

const read = (file: string) => readFileSync(join(ROOT, file), 'utf8');
const proseOf = (page: string) => read(page).replace(/^```[\s\S]*?^```/gm, '');
const pages = () => packed.filter((file) => file.endsWith('.md'));

/** As GitHub and npm make them. */
function anchorsOf(page: string): string[] {
  const headings = [...proseOf(page).matchAll(/^#+ (.*)/gm)];
  return headings.map(([, text]) =>
    text
      .toLowerCase()
      .replace(/[^\w -]/g, '')
      .replaceAll(' ', '-'),
  );
}

function linksOf(page: string) {
  const targets = [...proseOf(page).matchAll(/\]\((?!https?:)([^)#]*)(?:#([^)]*))?\)/g)];
  return targets.map(([, path, anchor]) => ({
    page,
    file: path ? posix.join(posix.dirname(page), path) : page,
    anchor,
  }));
}

test('every link leads to a file in the package, and to a heading that it has', () => {
  const links = pages().flatMap(linksOf);
  const broken = links.filter(({ file, anchor }) =>
    anchor
      ? !packed.includes(file) || !anchorsOf(file).includes(anchor)
      : !packed.some((each) => `${each}/`.startsWith(`${file}/`)),
  );
  expect(links.length).toBeGreaterThan(100);
  expect(broken).toEqual([]);
});

test('the README leads to every page', () => {
  const linked = linksOf('README.md').map(({ file }) => file);
  expect(pages().filter((page) => page !== 'README.md' && !linked.includes(page))).toEqual([]);
});

test('troubleshooting has every code in the build, and no other', () => {
  const codesIn = (text: string) => new Set(text.match(/ERR_REQMETER_[A-Z_]*[A-Z]\b/g));
  const built = codesIn(
    packed
      .filter((file) => /^dist.*\.js$/.test(file))
      .map(read)
      .join(),
  );
  const listed = codesIn(read('docs/troubleshooting.md'));
  expect([...built].filter((code) => !listed.has(code))).toEqual([]);
  // Sign-in makes its codes from the names of outcomes.
  expect([...listed].filter((code) => !built.has(code) && !code.includes('_OIDC_'))).toEqual([]);
});
