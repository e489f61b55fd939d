// Runs the recipes of docs/reference/deployment.md, read from the page.
import { once } from 'node:events';
import { mkdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { Agent, get, type RequestOptions } from 'node:http';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { describe, expect, onTestFinished, test } from 'vitest';
import { parsePage } from '../support/docs/pages.js';
import { runNginx, untilListening } from '../support/nginx.js';
import { ROOT, scratchFolder, start } from '../support/processes.js';
import { freePort, listen } from '../support/servers.js';

const PAGE = readFileSync(join(ROOT, 'docs/reference/deployment.md'), 'utf8');
const NGINX_ID = /^[0-9a-f]{32}$/;
const TRUSTED = '127.0.0.2';

function programUnder(heading: string): string {
  return parsePage('deployment', PAGE).find((example) => example.heading === heading).code;
}

function replaced(source: string, changes: Record<string, string>): string {
  return Object.entries(changes).reduce((result, [from, to]) => {
    expect(result).toContain(from);
    return result.replace(from, to);
  }, source);
}

function jsonLines(log: string) {
  const lines = log.split('\n').slice(0, -1);
  return lines.map((line) => JSON.parse(line));
}

async function call(port: number, options: RequestOptions = {}) {
  const [res] = await once(get({ host: '127.0.0.1', port, path: '/users/42', agent: false, ...options }), 'response');
  return { status: res.statusCode, id: res.headers['x-request-id'], body: await text(res) };
}

/** Runs `app.js` among `files` as a project that has installed the build. */
async function startApp(files: Record<string, string>, env = {}) {
  const folder = scratchFolder();
  const port = await freePort();
  mkdirSync(join(folder, 'node_modules'));
  symlinkSync(ROOT, join(folder, 'node_modules/reqmeter'));
  for (const name of ['express', 'fastify']) {
    symlinkSync(join(ROOT, 'node_modules', name), join(folder, 'node_modules', name));
  }
  for (const [name, content] of Object.entries({ ...files, 'package.json': '{"type":"module"}' })) {
    writeFileSync(join(folder, name), content);
  }
  const app = start(process.execPath, ['app.js'], { cwd: folder, env: { ...env, PORT: String(port) } });
  await untilListening(port);
  return { app, port };
}

async function startNginx(appPort: number) {
  const folder = scratchFolder();
  const port = await freePort();
  const site = replaced(/```nginx\n([^`]*)```/.exec(PAGE)[1], {
    '10.0.0.0/8': TRUSTED,
    '127.0.0.1:3000': `127.0.0.1:${appPort}`,
    'listen 80': `listen 127.0.0.1:${port}`,
    '/var/log/nginx': folder,
  });
  await runNginx(folder, site, port);
  return { port, log: () => jsonLines(readFileSync(join(folder, 'shop.log'), 'utf8')) };
}

describe('behind nginx', () => {
  test('one ID is in the response and both logs, and only a trusted caller chooses it', async () => {
    const { app, port } = await startApp({ 'app.js': programUnder('The app') });
    const nginx = await startNginx(port);
    const kept = ['0b0e7c2e-6a54-4a3c-9d0e-1f2a3b4c5d6e', 'Root=1-5759e988-bd86', 'host/x1-000042', 'a'.repeat(255)];
    const refused = ['', 'two words', '"quoted"', '<b>', 'back\\slash', 'café', 'a'.repeat(256)];
    const cases = [
      { from: '127.0.0.1', offered: undefined, expected: NGINX_ID },
      { from: '127.0.0.1', offered: 'chosen-by-a-stranger', expected: NGINX_ID },
      { from: '127.0.0.1', offered: '1:looks-trusted', expected: NGINX_ID },
      ...kept.map((offered) => ({ from: TRUSTED, offered, expected: new RegExp(`^${offered}$`) })),
      ...refused.map((offered) => ({ from: TRUSTED, offered, expected: NGINX_ID })),
      // nginx reads the first of repeated headers up to 1.22, and joins them from 1.23.
      { from: TRUSTED, offered: ['first', 'second'], expected: /^(first|[0-9a-f]{32})$/ },
    ];

    const ids = [];
    for (const { from, offered, expected } of cases) {
      const headers = {
        'X-Forwarded-For': '203.0.113.7',
        'X-Request-Start': `${Date.now() - 50_000}`,
        ...(offered !== undefined && { 'X-Request-ID': offered }),
      };
      const response = await call(nginx.port, { localAddress: from, headers });
      expect(response).toEqual({ status: 200, body: 'hello', id: expect.stringMatching(expected) });
      ids.push(response.id);
    }

    expect(new Set(ids).size).toBe(cases.length);
    await expect.poll(nginx.log).toMatchObject(ids.map((requestId) => ({ requestId, path: '/users/42', status: 200 })));
    await expect
      .poll(() => jsonLines(app.stdout))
      .toMatchObject(ids.map((requestId, at) => ({ requestId, route: '/users/:id', clientAddress: cases[at].from })));
    for (const { parts } of jsonLines(app.stdout)) expect(parts.queue.ms).toSatisfy((ms) => ms >= 0 && ms < 30_000);
  });

  test("the app's 404 and nginx's own 502 carry the logged ID", async () => {
    const { app, port } = await startApp({ 'app.js': programUnder('The app') });
    const nginx = await startNginx(port);

    const missing = await call(nginx.port, { path: '/a%22b%0Ac?token=secret' });
    await expect.poll(() => jsonLines(app.stdout)).toMatchObject([{ requestId: missing.id, status: 404 }]);
    await app.stop();
    const down = await call(nginx.port);

    await expect.poll(nginx.log).toMatchObject([
      { requestId: missing.id, status: 404, path: '/a"b\nc' },
      { requestId: down.id, status: 502 },
    ]);
  });
});

describe.each(['Express', 'Fastify'])('graceful shutdown of %s', (heading) => {
  /** Sends SIGTERM while a request on a kept-alive connection is in the app. */
  async function terminateDuringRequest(graceMs: number) {
    let lines = '';
    const receiver = createServer((socket) => socket.on('data', (chunk) => (lines += chunk)));
    const files = {
      'app.js': replaced(programUnder(heading), { 500: '1500' }),
      'shutdown.js': replaced(programUnder('Graceful shutdown'), { '10_000': String(graceMs) }),
    };
    const { app, port } = await startApp(files, { STATSD_URL: `tcp://127.0.0.1:${(await listen(receiver)).port}` });
    const agent = new Agent({ keepAlive: true });
    onTestFinished(() => agent.destroy());
    // An answer shows that the program has run to its end, where it installs the handlers.
    await call(port);

    // Node sends 100 Continue as it hands the request to the app.
    const req = get({ host: '127.0.0.1', port, path: '/report', agent, headers: { Expect: '100-continue' } });
    req.once('continue', () => app.child.kill('SIGTERM'));
    const outcome = await once(req, 'response').then(
      ([res]) => text(res),
      (error) => error.code,
    );

    expect(await app.exited).toBe(0);
    expect(app.stderr).toBe('');
    await expect.poll(() => lines).toContain('shop.get_report.count:1|c');
    return { outcome, lines };
  }

  test('a request in flight is answered and counted', async () => {
    const { outcome, lines } = await terminateDuringRequest(60_000);
    expect(outcome).toBe('done');
    expect(lines).toContain('shop.get_report.status200.count:1|c');
  });

  test('a request that outlasts the grace period is cut off and counted', async () => {
    const { outcome, lines } = await terminateDuringRequest(0);
    expect(outcome).toBe('ECONNRESET');
    expect(lines).toContain('shop.get_report.status499.count:1|c');
  });
});
