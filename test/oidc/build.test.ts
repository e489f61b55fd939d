import { cpSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { ROOT, scratchFolder, start, startScript } from '../support/processes.js';
import { freePort } from '../support/servers.js';
import { startSite, USER_1 } from './support/site.js';

test('both builds say at set-up what to install when openid-client is missing', async () => {
  const cwd = scratchFolder();
  for (const name of ['core', 'oidc']) cpSync(join(ROOT, 'dist', name), join(cwd, name), { recursive: true });
  writeFileSync(join(cwd, 'package.json'), '{ "type": "module" }');
  const script = startScript(
    `for (const file of ['./oidc/index.js', './oidc/index.cjs']) {
      const { oidc } = await import(file);
      const urls = { discovery: 'https://id.example', redirectUri: 'https://shop.example/callback' };
      try {
        oidc({ ...urls, clientId: 'shop', clientSecret: 'secret', cookieSecret: 'a'.repeat(64) });
      } catch (error) {
        console.log(error.code, error.message);
      }
    }`,
    { cwd, env: { NODE_PATH: '' } },
  );
  expect(await script.exited).toBe(0);
  expect(script.stdout).toMatch(/^(ERR_REQMETER_MISSING_PEER .* npm install openid-client\n){2}$/);
});

test('the CommonJS build signs in, the ESM build sees its user, and the process then ends by itself', async () => {
  const port = await freePort();
  const { browser, options } = await startSite({ options: { redirectUri: `http://127.0.0.1:${port}/callback` } });
  const source = `
    const auth = require('reqmeter/oidc').oidc(${JSON.stringify({ ...options, meter: undefined, timeoutMs: 600_000 })});
    const server = require('node:http').createServer((req, res) => auth.middleware(req, res, async () => {
      const { getUser } = await import('reqmeter/oidc');
      res.setHeader('Connection', 'close').end(JSON.stringify(getUser()), () => server.close());
    }));
    server.listen(${port}, '127.0.0.1', () => console.log('listening'));`;
  const app = start(process.execPath, ['--input-type=commonjs', '--eval', source]);
  await expect.poll(() => app.stdout + app.stderr).toBe('listening\n');
  const page = await browser.request(await browser.signIn(`http://127.0.0.1:${port}/`));
  expect(await page.json()).toEqual(USER_1);
  expect(await app.exited).toBe(0);
});
