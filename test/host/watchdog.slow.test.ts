// What findings do in a process of their own: the watchdog's hazards, source maps and the bounds on memory.
import { readdirSync, readlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { transformSync } from 'esbuild';
import { expect, test } from 'vitest';
import { printed, said } from '../attach/support.js';
import { installBuild } from '../packaging/apps.js';
import { createClient } from '../support/clients.js';
import { scratchFolder, start } from '../support/processes.js';

const appWith = (routes: string) => `
  import { createServer } from 'node:http';
  import { connect, createServer as createTcpServer } from 'node:net';
  import { setTimeout as sleep } from 'node:timers/promises';
  import { createMeter, wrap } from 'reqmeter';
  import { diagnose } from 'reqmeter/diagnose';
  import { chargeCall } from 'reqmeter/kit';
  const cpuMs = (usage = (process.threadCpuUsage ?? process.cpuUsage).call(process)) => (usage.user + usage.system) / 1000;
  function burn() { for (const end = cpuMs() + 500; cpuMs() < end; ); }
  const meter = createMeter({ sinks: [{ bind() {} }] });
  const diagnosis = diagnose({ meter });
  const routes = { ${routes}, '/findings': () => sleep(100).then(() => JSON.stringify(diagnosis.findings())) };
  const handler = async (req, res) => res.end(await routes[req.url]());
  const server = createServer(wrap(handler, { meter, routes: Object.keys(routes) }));
  // The worker takes a moment to start.
  server.listen(0, '127.0.0.1', () => setTimeout(console.log, 500, 'port', server.address().port));`;

/** No reading of the clock is beside this block, so only the watchdog can name it. */
const HIDDEN_BLOCK = `'/block': () => sleep(5).then(burn).then(() => sleep(5))`;
const BURN_LINE = expect.stringMatching(/^app\.m[jt]s:[89]$/);

async function startApp(source: string, flags: string[] = []) {
  const cwd = scratchFolder();
  writeFileSync(join(cwd, 'app.mjs'), source);
  installBuild(cwd);
  const app = start(process.execPath, [...flags, 'app.mjs'], { cwd, env: { VITEST: '' } });
  const { send } = createClient(Number(await printed(app, /port (\d+)\n/)));
  return { app, send, findings: async () => JSON.parse((await send('/findings')).text) };
}

const blamed = (findings) => findings.flatMap(({ route }) => route ?? []);

test('the watchdog names a request that the clock readings cannot, with its line, and opens no socket', async () => {
  const { app, send, findings } = await startApp(appWith(`${HIDDEN_BLOCK}, '/victim': () => sleep(200)`));
  const descriptors = `/proc/${app.child.pid}/fd`;
  const sockets = () =>
    readdirSync(descriptors)
      .filter((fd) => fd > '2' || fd.length > 1)
      .filter((fd) => readlinkSync(join(descriptors, fd)).startsWith('socket:'));
  await Promise.all([send('/victim'), send('/block')]);
  const found = await findings();
  expect(blamed(found)).toEqual(['/block']);
  expect(found[0]).toMatchObject({ kind: 'blocked-loop', count: 1, at: BURN_LINE });
  // The server and the two connections.
  expect([sockets().length, app.stderr]).toEqual([3, '']);
});

test.each(["execSync('sleep 0.6')", "execFileSync('sleep', ['0.6'])"])(
  '%s uses no CPU, and is still found with its request and line',
  async (call) => {
    const route = `'/shell': () => void process.getBuiltinModule('node:child_process').${call}`;
    const { send, findings } = await startApp(appWith(route));
    await send('/shell');
    expect(await findings()).toContainEqual(
      expect.objectContaining({ kind: 'blocked-loop', route: '/shell', at: 'app.mjs:12' }),
    );
  },
);

test('in a large heap, a major collection is no block, and does not hide one', async () => {
  const routes = `'/collect': () => void gc(), '/block': () => void [gc(), burn()]`;
  const source = `${appWith(routes)}
    globalThis.kept = Array.from({ length: 8e6 }, (_, id) => ({ id }));`;
  const { send, findings } = await startApp(source, ['--expose-gc']);
  for (const path of ['/findings', '/collect', '/collect', '/findings', '/block']) await send(path);
  expect(await findings()).toMatchObject([{ kind: 'blocked-loop', route: '/block', count: 1 }]);
});

test('a block in a job of no request is found, and no request is named', async () => {
  const { send, findings } = await startApp(
    `${appWith("'/wait': () => { globalThis.due = true; return sleep(200) }")}
    setInterval(() => { if (globalThis.due) burn(); globalThis.due = false; }, 10);`,
  );
  await send('/wait');
  const found = await findings();
  expect([blamed(found), found[0].at]).toEqual([[], BURN_LINE]);
});

test("a block in a pooled socket's listener does not name the request that opened the socket", async () => {
  const { send, findings } = await startApp(
    `${appWith(`
      '/opener': () => { pooled = connect(echo.address().port, '127.0.0.1').on('data', burn); return sleep(3000); },
      '/user': () => sleep(50).then(() => new Promise((resolve) => pooled.once('data', () => setTimeout(resolve, 5)).write('x')))`)}
    let pooled;
    const echo = createTcpServer((socket) => socket.pipe(socket)).listen(0, '127.0.0.1');`,
  );
  await Promise.all([send('/opener'), sleep(300).then(() => send('/user'))]);
  const found = await findings();
  expect([blamed(found), found[0].at]).toEqual([[], BURN_LINE]);
});

test('in a worker thread, the notice that there is no watchdog comes with the first block', async () => {
  const source = JSON.stringify(appWith("'/block': burn, '/quick': () => {}"));
  const { app, send } = await startApp(`import { writeFileSync } from 'node:fs';
    import { Worker } from 'node:worker_threads';
    writeFileSync('thread.mjs', ${source});
    new Worker('./thread.mjs');`);
  await send('/quick');
  expect(said(app)).toEqual([]);
  await send('/block');
  await expect.poll(() => said(app)).toEqual([expect.stringContaining('in a worker thread')]);
});

test('a suspended process gives no finding', async () => {
  const { app, send, findings } = await startApp(
    appWith("'/stop': () => { console.log('stopping'); process.kill(process.pid, 'SIGSTOP'); }"),
  );
  const answer = send('/stop');
  await printed(app, /(stopping)/);
  await sleep(1000);
  app.child.kill('SIGCONT');
  await answer;
  expect(await findings()).toEqual([]);
});

test.each([
  ['process.exit(3)', 3],
  ['server.close(); server.closeAllConnections()', 0],
  ["process.kill(process.pid, 'SIGTERM')", 'SIGTERM'],
])('a process that ends by %s just after a block prints nothing', async (ending, status) => {
  const { app, send } = await startApp(appWith(`'/end': () => { burn(); ${ending}; }`));
  void send('/end');
  expect([await app.exited, app.stderr]).toEqual([status, '']);
});

const PERMISSION = process.allowedNodeEnvironmentFlags.has('--permission')
  ? '--permission'
  : '--experimental-permission';
const ALLOWED = ['--allow-fs-read=*', '--allow-worker', '--allow-net'].filter((flag) =>
  process.allowedNodeEnvironmentFlags.has(flag),
);

test.each([
  ['under --permission', [PERMISSION, ...ALLOWED], ''],
  ['while a debugger can attach', ['--inspect=127.0.0.1:0'], ''],
  ['while a debugger can attach', [], "(await import('node:inspector')).open(0, '127.0.0.1');"],
])('%s (%j) the watchdog is off with a notice, and a block is still found', async (reason, flags, later) => {
  const { app, send, findings } = await startApp(`${appWith("'/block': burn")}\n${later}`, flags);
  await expect.poll(() => said(app)).toEqual([expect.stringContaining(reason)]);
  await send('/block');
  const found = await findings();
  expect([blamed(found), found[0].at]).toEqual([['/block'], undefined]);
});

test.each([
  [['--enable-source-maps'], 'app.mts:8', /^app\.mts:[89]$/],
  [[], 'no line in a minified file', undefined],
])('with the flags %j, the place is %s', async (flags, _name, place) => {
  const source = appWith(HIDDEN_BLOCK);
  const banner = `/*${' '.repeat(600)}*/`;
  const options = { loader: 'ts', minifyWhitespace: true, sourcemap: 'inline', sourcefile: 'app.mts' } as const;
  const { code } = transformSync(source.replace('import', `${banner.replace('/*', '/*!')}import`), {
    ...options,
    legalComments: 'inline',
  });
  const { send, findings } = await startApp(code, flags);
  await send('/block');
  expect((await findings())[0].at).toEqual(place && expect.stringMatching(place));
});

test('100,000 distinct statements and statements of 10 MB leave the heap as it was', async () => {
  const { send, findings } = await startApp(
    `${appWith(`
      '/distinct': () => { for (let count = 0; count < 100; count++) repeat('SELECT * FROM t_' + ++made + ' WHERE a = 1'); },
      '/huge': () => repeat('INSERT INTO t_' + ++made + ' VALUES ' + "('some text', 7), ".repeat(555_000) + '(1, 1)'),
      '/heap': () => sleep(500).then(() => (gc(), String(process.memoryUsage().heapUsed)))`)}
    let made = 0;
    function repeat(text) {
      for (let count = 0; count < 5; count++) chargeCall('db', { system: 'postgresql', statement: () => text }).end();
    }`,
    ['--max-old-space-size=256', '--expose-gc'],
  );
  const before = Number((await send('/heap')).text);
  for (let count = 0; count < 1000; count++) await send('/distinct');
  for (let count = 0; count < 30; count++) await send('/huge');
  expect(Number((await send('/heap')).text) - before).toBeLessThan(8_000_000);
  const found = await findings();
  expect(found).toHaveLength(200);
  expect(found).toContainEqual(
    expect.objectContaining({ statement: expect.stringMatching(/^INSERT INTO t_\d+ VALUES \(\?\).{0,9} …$/) }),
  );
}, 120_000);
