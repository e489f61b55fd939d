import { join } from 'node:path';
import { build } from 'esbuild';
import { expect, test } from 'vitest';
import { ROOT, scratchFolder, start } from '../support/processes.js';

const APP = `
  const server = createServer(dashboard({ authorize: () => true }).handler).listen(0, '127.0.0.1', async () => {
    const response = await fetch('http://127.0.0.1:' + server.address().port + '/?part=script');
    console.log(response.status, (await response.text()).includes('uplot'));
    server.close();
    server.closeAllConnections();
  });`;

test.each([
  ['esm', 'app.mjs', `import { createServer } from 'node:http'; import { dashboard } from 'reqmeter/dashboard';`],
  ['cjs', 'app.cjs', `const { createServer } = require('node:http'), { dashboard } = require('reqmeter/dashboard');`],
])(
  "the %s build serves its page from an app's minified bundle, far from node_modules",
  async (format, file, imports) => {
    const cwd = scratchFolder();
    const stdin = { contents: imports + APP, resolveDir: ROOT };
    // An empty tsconfig keeps the checkout's own from pointing the import at the source.
    await build({
      stdin,
      format,
      outfile: join(cwd, file),
      bundle: true,
      minify: true,
      platform: 'node',
      tsconfigRaw: '{}',
    });
    const run = start(process.execPath, [file], { cwd, env: { FORCE_COLOR: '0' } });
    expect(await run.exited, run.stderr).toBe(0);
    expect(run.stdout).toBe('200 true\n');
  },
);
