// Turns page/ into one module of strings, .cache/page.ts, so that the package reads no files at run time.
import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { build } from 'esbuild';

/** @param {string} path */
function locate(path) {
  return fileURLToPath(new URL(path, import.meta.url));
}

/**
 * @param {string} entry
 * @returns {Promise<string>} The entry with all that it imports, minified, under uPlot's licence.
 */
async function bundle(entry) {
  const licence = readFileSync(new URL('LICENSE', import.meta.resolve('uplot/package.json')), 'utf8');
  const { outputFiles } = await build({
    entryPoints: [locate(entry)],
    bundle: true,
    minify: true,
    write: false,
    target: ['chrome111', 'firefox115', 'safari16.4'],
  });
  return `/*! Includes uPlot.\n\n${licence}\n*/\n${outputFiles[0].text}`;
}

const parts = {
  HTML: readFileSync(locate('page/index.html'), 'utf8'),
  ICON: readFileSync(locate('page/icon.svg'), 'utf8'),
  SCRIPT: await bundle('page/main.ts'),
  STYLE: await bundle('page/styles/index.css'),
};
const lines = Object.entries(parts).map(([name, text]) => `export const ${name}: string = ${JSON.stringify(text)};\n`);
mkdirSync(locate('.cache'), { recursive: true });
writeFileSync(locate('.cache/page.ts'), lines.join(''));
