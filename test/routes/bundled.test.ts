import { join } from 'node:path';
import { build } from 'esbuild';
import { expect, test } from 'vitest';
import { ROOT, scratchFolder, start } from '../support/processes.js';

// The routers exist before reqmeter is even loaded.
const app = (express: string) => `
  import express from '${express}';
  const members = express.Router().get('/members/:id', (req, res) => res.send('ok'));
  const sub = express().use('/teams/:team', members);
  import('reqmeter/express').then(({ instrument, named }) => {
    const accessLog = (entry) => console.log(entry.route);
    const alone = express().use('/:x', express.Router().get('/:id', named('alone', { accessLog }), (req, res) => res.end()));
    const server = express().use('/alone', alone).use(instrument({ accessLog })).use('/org/:org', sub).listen(0, '127.0.0.1', async () => {
      for (const path of ['/alone/1/1', '/ORG/7/teams/7/members/7']) await fetch('http://127.0.0.1:' + server.address().port + path);
      server.close();
    });
  });
`;

test.each([
  ['express-4', 'cjs'],
  ['express-5.1', 'esm'],
  ['express', 'cjs'],
  ['express', 'esm'],
] as const)('routes are right for %s in a minified %s bundle', async (express, format) => {
  const outfile = join(scratchFolder(), format === 'esm' ? 'app.mjs' : 'app.cjs');
  const js =
    format === 'esm' ? "import { createRequire as r } from 'node:module'; const require = r(import.meta.url);" : '';
  const stdin = { contents: app(express), resolveDir: ROOT };
  await build({
    stdin,
    outfile,
    format,
    banner: { js },
    bundle: true,
    minify: true,
    platform: 'node',
    tsconfigRaw: {},
  });
  const running = start(process.execPath, [outfile]);
  expect(await running.exited, running.stderr).toBe(0);
  expect(running.stdout).toBe('/alone/:x/:id\n/org/:org/teams/:team/members/:id\n');
});
