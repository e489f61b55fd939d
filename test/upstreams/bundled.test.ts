import { cpSync, mkdirSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { build } from 'esbuild';
import { expect, test } from 'vitest';
import { ROOT, scratchFolder, start } from '../support/processes.js';

// Both packages that load a peer at set-up, in one app. Its server is the upstream's peer and the OpenID provider.
const APP = `
  import { createServer } from 'node:http';
  import { oidc } from './oidc/index.js';
  import { createUpstream } from './upstreams/index.js';

  let auth;
  const server = createServer((req, res) => {
    const issuer = 'http://' + req.headers.host;
    if (req.url === '/') auth.middleware(req, res, () => res.end());
    else res.end(JSON.stringify({ issuer, authorization_endpoint: issuer + '/authorize' }));
  });
  const explain = (error) => console.log(error.message.split('. ').at(-1));
  server.unref().listen(0, '127.0.0.1', async () => {
    const address = '127.0.0.1:' + server.address().port;
    const urls = { discovery: 'http://' + address, redirectUri: 'http://' + address + '/callback' };
    try {
      auth = oidc({ ...urls, clientId: 'a', clientSecret: 'b', cookieSecret: 'c'.repeat(64), allowInsecureHttp: true });
    } catch (error) {
      explain(error);
    }
    try {
      const response = await createUpstream({ name: 'api', peers: [{ address }] }).fetch('/', { headers: { accept: 'text/html' } });
      console.log('status ' + response.status);
    } catch (error) {
      explain(error);
    }
    server.closeAllConnections();
  });`;

/** What an ES module bundle needs in order to hold any CommonJS package. */
const BANNER = "import { createRequire } from 'node:module'; const require = createRequire(import.meta.url);";
const WORKS = 'status 302\n';
const SAYS_WHAT_TO_INSTALL = 'Run: npm install openid-client\nRun: npm install undici\n';

function folderWith(peers: string[]): string {
  const folder = scratchFolder();
  mkdirSync(join(folder, 'node_modules'));
  for (const peer of peers)
    symlinkSync(join(ROOT, 'node_modules', peer), join(folder, 'node_modules', peer), 'junction');
  return folder;
}

test.each([
  ['cjs', 'inside', '', WORKS],
  ['esm', 'inside', BANNER, WORKS],
  ['esm', 'beside it', '', WORKS],
  ['cjs', 'missing', '', SAYS_WHAT_TO_INSTALL],
  ['esm', 'missing', '', SAYS_WHAT_TO_INSTALL],
])('an app bundled as %s, with its peers %s', async (format, peers, banner, expected) => {
  const source = folderWith(peers === 'missing' ? [] : ['undici', 'openid-client']);
  const cwd = folderWith(peers === 'beside it' ? ['undici'] : []);
  for (const name of ['core', 'upstreams', 'oidc']) {
    cpSync(join(ROOT, 'dist', name), join(source, name), { recursive: true });
  }
  writeFileSync(join(source, 'package.json'), '{"type":"module"}');
  const outfile = join(cwd, format === 'esm' ? 'app.mjs' : 'app.cjs');
  const stdin = { contents: APP, resolveDir: source };
  await build({ stdin, format, outfile, banner: { js: banner }, bundle: true, platform: 'node', logLevel: 'silent' });

  const app = start(process.execPath, [outfile], { cwd, env: { NODE_PATH: '' } });
  expect([await app.exited, app.stdout], app.stderr).toEqual([0, expected]);
});
