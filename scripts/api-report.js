// Writes api/<package>.md: what each subpath exports and the types that reaches, read from the built declarations.
// Build first. `node scripts/api-report.js <folder>` writes somewhere else.
import { mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { describeApi } from './describe-api.js';

const root = fileURLToPath(new URL('..', import.meta.url));
const target = process.argv[2] ?? join(root, 'api');
const NOTICE =
  'Written by `node scripts/api-report.js`. A declaration without `export` is reached through one that has it.';

const { exports: entries } = JSON.parse(readFileSync(join(root, 'package.json'), 'utf8'));
const reports = new Map();
for (const [subpath, entry] of Object.entries(entries)) {
  if (subpath === './package.json') continue;
  const declarations = readFileSync(join(root, entry.import.types), 'utf8').replaceAll('../core/index.js', 'reqmeter');
  const report = `# ${subpath.replace('.', 'reqmeter')}\n\n${NOTICE}\n\n\`\`\`ts\n${describeApi(declarations)}\n\`\`\`\n`;
  reports.set(`${subpath.slice(2) || 'core'}.md`, report);
}

mkdirSync(target, { recursive: true });
for (const file of readdirSync(target)) {
  const isStale = !reports.has(file) && file.endsWith('.md') && readFileSync(join(target, file)).includes(NOTICE);
  if (isStale) rmSync(join(target, file));
}
for (const [file, report] of reports) writeFileSync(join(target, file), report);
