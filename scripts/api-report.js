// Writes api/<package>.md: what each subpath exports and the types that reaches, read from the built declarations.
// Build first. `node scripts/api-report.js <folder>` writes somewhere else.
import { mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describeApi } from './describe-api.js';
import { ENTRIES, ROOT } from './packages.js';

const target = process.argv[2] ?? join(ROOT, 'api');
const NOTICE =
  'Written by `node scripts/api-report.js`. A declaration without `export` is reached through one that has it.';

const reports = new Map();
for (const { subpath, name, stem } of ENTRIES) {
  const read = (file) => readFileSync(join(ROOT, 'dist', name, `${file}.d.ts`), 'utf8');
  const api = describeApi(read(stem), name === 'core' ? read('shared') : '')
    .replaceAll('../core/index.js', 'reqmeter')
    // What the main entry still takes from the shared file are its deprecated aliases.
    .replace(/\.\.\/core\/kit\.js|\.\/shared\.js/g, 'reqmeter/kit');
  reports.set(`${stem === 'index' ? name : stem}.md`, `# ${subpath}\n\n${NOTICE}\n\n\`\`\`ts\n${api}\n\`\`\`\n`);
}

mkdirSync(target, { recursive: true });
for (const file of readdirSync(target)) {
  const isStale = !reports.has(file) && file.endsWith('.md') && readFileSync(join(target, file)).includes(NOTICE);
  if (isStale) rmSync(join(target, file));
}
for (const [file, report] of reports) writeFileSync(join(target, file), report);
