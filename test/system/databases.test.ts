// Real PostgreSQL, MariaDB and Redis, which these tests start on free loopback ports.
import { execFileSync } from 'node:child_process';
import { once } from 'node:events';
import { chmodSync, mkdtempSync, readdirSync, rmSync } from 'node:fs';
import { createServer } from 'node:http';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import Redis from 'ioredis';
import mysql from 'mysql2';
import pg from 'pg';
import { createClientPool, createClient as createRedis } from 'redis';
import { getRequestId, wrap } from 'reqmeter';
import { instrumentDatabases } from 'reqmeter/databases';
import { beforeAll, expect, onTestFinished, test } from 'vitest';
import { printed } from '../attach/support.js';
import { createClient } from '../support/clients.js';
import { observe } from '../support/observed.js';
import { launch, startScript } from '../support/processes.js';
import { freePort, listen } from '../support/servers.js';

const host = '127.0.0.1';
const ports = { pg: 0, mysql: 0, redis: 0 };
const METRIC = 'db.client.operation.duration';

beforeAll(async () => {
  const folder = mkdtempSync(join(tmpdir(), 'reqmeter-'));
  chmodSync(folder, 0o777);
  for (const name of Object.keys(ports)) ports[name] = await freePort();
  // The servers refuse to run as root.
  const options = { cwd: folder, ...(process.getuid?.() === 0 && { uid: 65_534, gid: 65_534 }) };
  const pgBin = `/usr/lib/postgresql/${readdirSync('/usr/lib/postgresql').at(-1)}/bin`;
  const myData = ['--no-defaults', `--datadir=${folder}/my`, '--innodb-log-file-size=8M'];
  execFileSync(`${pgBin}/initdb`, ['-D', 'pg', '-U', 'app', '-A', 'trust', '--no-sync'], { ...options, stdio: 'pipe' });
  execFileSync('mariadb-install-db', [...myData, '--skip-test-db'], { ...options, stdio: 'pipe' });
  const servers = [
    launch(`${pgBin}/postgres`, ['-D', 'pg', '-h', host, '-p', `${ports.pg}`, '-k', folder], options),
    launch(
      '/usr/sbin/mariadbd',
      [...myData, `--bind-address=${host}`, `--port=${ports.mysql}`, `--socket=${folder}/s`, '--skip-grant-tables'],
      options,
    ),
    launch('redis-server', ['--bind', host, '--port', `${ports.redis}`, '--save', ''], options),
  ];
  const stop = async () => {
    await Promise.all(servers.map((server) => server.stop('SIGTERM')));
    rmSync(folder, { recursive: true });
  };
  const output = () => servers.map((server) => server.stdout + server.stderr);
  for (let waited = 0; !output().every((text) => /ready (to accept|for) connections/i.test(text)); waited += 100) {
    if (waited > 60_000) await stop().then(() => Promise.reject(new Error(output().join('\n'))));
    await new Promise((resolve) => setTimeout(resolve, 100));
  }
  return stop;
}, 120_000);

function closing<T>(client: T, close: (client: T) => unknown): T {
  onTestFinished(async () => void (await close(client)));
  return client;
}

const pgOptions = () => ({ host, port: ports.pg, user: 'app', database: 'postgres' });
const pgPool = () => closing(new pg.Pool({ ...pgOptions(), max: 2 }), (pool) => pool.end());
const myPool = () =>
  closing(mysql.createPool({ host, port: ports.mysql, user: 'root', connectionLimit: 2 }), (pool) =>
    pool.promise().end(),
  );
const ioredis = () =>
  closing(
    new Redis({
      host,
      port: ports.redis,
      lazyConnect: true,
      enableReadyCheck: false,
      disableClientInfo: true,
      protocol: 2,
    }),
    (client) => client.disconnect(),
  );
const redisOptions = () => ({ socket: { host, port: ports.redis } });

type Query = (done: (error?: unknown) => void) => unknown;

const promised =
  (query: () => Promise<unknown>): Query =>
  (done) =>
    query().then(() => done(), done);

/** Each makes a function that runs one query of at least 5 ms. */
const STYLES: Record<string, () => Query | Promise<Query>> = {
  'pg, with promises': (pool = pgPool()) => promised(() => pool.query('SELECT pg_sleep($1)', [0.005])),
  'pg, with callbacks':
    (pool = pgPool()) =>
    (done) =>
      pool.query('SELECT pg_sleep(0.005)', done),
  'pg, with a client from the pool':
    (pool = pgPool()) =>
    (done) =>
      pool.connect((_error, client, release) =>
        client.query({ text: 'SELECT pg_sleep(0.005)', callback: (error) => done(release(error)) }),
      ),
  'pg, with a Query object':
    (pool = pgPool()) =>
    (done) =>
      pool.connect((_error, client, release) =>
        client.query(new pg.Query('SELECT pg_sleep(0.005)')).on('end', () => done(release())),
      ),
  'mysql2, with promises': (pool = myPool().promise()) => promised(() => pool.execute('SELECT SLEEP(?)', [0.005])),
  'mysql2, with callbacks':
    (pool = myPool()) =>
    (done) =>
      pool.query('SELECT SLEEP(0.005)', done),
  'mysql2, with a connection from the pool':
    (pool = myPool()) =>
    (done) =>
      pool.getConnection((_error, connection) =>
        connection.execute('SELECT SLEEP(0.005)', (error) => done(error ?? connection.release())),
      ),
  'ioredis, with callbacks from before it connects':
    (client = ioredis()) =>
    (done) =>
      client.eval(BUSY, 0, done),
  async 'redis, on a pool'() {
    const pool = closing(createClientPool(redisOptions(), { minimum: 2, maximum: 2 }), (each) => each.close());
    await pool.connect();
    return promised(() => pool.eval(BUSY));
  },
};

const BUSY = `local function now() local t = redis.call('TIME') return t[1] * 1e6 + t[2] end
  local from = now() while now() - from < 5000 do end`;

async function serve(handler) {
  const seen = observe();
  onTestFinished(instrumentDatabases({ meter: seen.meter }));
  const { port } = await listen(createServer(wrap(handler, { ...seen.options, breakdown: true })));
  onTestFinished(() => expect(seen.faults).toEqual([]));
  return { ...seen, ...createClient(port) };
}

test.each(Object.keys(STYLES))(
  '%s: each of 50 concurrent requests is charged its own queries and waits',
  async (style) => {
    let query: Query;
    const waiting = [];
    const app = await serve((req, res) => {
      const run = (left: number, error?: unknown) =>
        left === 0 || error ? res.end(String(error ?? getRequestId())) : query((failure) => run(left - 1, failure));
      run(Number(req.url.slice(1)));
    });
    query = await STYLES[style]();
    const counts = Array.from({ length: 50 }, (_, index) => 1 + (index % 3));
    for (const [index, count] of counts.entries())
      waiting.push(app.send(`/${count}`, { headers: { 'x-request-id': `id-${index}` } }));
    expect((await Promise.all(waiting)).map(({ text }) => text)).toEqual(counts.map((_, index) => `id-${index}`));
    await app.settled(50);

    const part = style.includes('redis') ? 'cache' : 'db';
    const calls = Object.fromEntries(app.logs.map(({ requestId, parts }) => [requestId, parts?.[part]?.calls]));
    expect(calls).toEqual(Object.fromEntries(counts.map((count, index) => [`id-${index}`, count])));
    // These requests do nothing else, and mostly wait, so the part is nearly all of their time.
    const sum = (of) => app.logs.reduce((all, entry) => all + of(entry), 0);
    expect(sum(({ parts }) => parts[part].ms) / sum(({ durationMs }) => durationMs)).toSatisfy(
      (share) => share > 0.85 && share <= 1,
    );
  },
);

test("the metric has the conventions' tags, and no statement or value", async () => {
  const app = await serve(async (_req, res) => {
    await Promise.allSettled([
      postgres.query("SELECT 'hunter2' FROM nowhere"),
      maria.query("SELECT 'hunter2' FROM nowhere"),
    ]);
    await redis.set('hunter2', 'hunter2');
    await redis.multi().get('a').get('b').exec();
    await redis.multi().get('a').get('b').execAsPipeline();
    res.end();
  });
  const [postgres, maria] = [pgPool(), myPool().promise()];
  const redis = closing(await createRedis(redisOptions()).connect(), (client) => client.close());
  await app.send('/');
  await app.settled();
  const at = (port: number) => ({ 'server.address': host, 'server.port': String(port) });
  const command = (name: string) => ({
    'db.system.name': 'redis',
    'db.namespace': '0',
    'db.operation.name': name,
    ...at(ports.redis),
  });
  const tags = app.tags(METRIC);
  expect(tags).toContainEqual({
    'db.system.name': 'postgresql',
    'db.namespace': 'postgres',
    'error.type': '42P01',
    ...at(ports.pg),
  });
  expect(tags).toContainEqual({ 'db.system.name': 'mysql', 'error.type': 'ER_NO_DB_ERROR', ...at(ports.mysql) });
  expect(tags.slice(2)).toEqual(['SET', 'MULTI', 'GET', 'GET'].map(command));
  expect(app.logs[0].parts).toMatchObject({ db: { calls: 2 }, cache: { calls: 4 } });
  expect(JSON.stringify([tags, app.logs])).not.toContain('hunter2');
});

test('two set-ups count a call once, and undoing the last leaves pg as it was', async () => {
  const { query } = pg.Client.prototype;
  const seen = observe();
  const undoers = [instrumentDatabases({ meter: seen.meter }), instrumentDatabases({ meter: seen.meter, pg })];
  const [postgres, maria] = [pgPool(), myPool()];
  for (const undo of [...undoers, () => {}]) {
    await postgres.query('SELECT 1');
    await once(maria.query('SELECT 1'), 'end');
    await new Promise(setImmediate);
    undo();
  }
  expect(seen.values(METRIC)).toHaveLength(4);
  expect(pg.Client.prototype.query).toBe(query);
});

test('the preload charges queries with no code, and a failed one that nobody awaits still ends the process', async () => {
  const source = `
    import { createServer } from 'node:http';
    import pg from 'pg';
    const client = new pg.Client(${JSON.stringify(pgOptions())});
    await client.connect();
    const server = createServer((req, res) => client.query(req.url === '/' ? 'SELECT 1' : 'NONSENSE').then(() => res.end()));
    server.listen(0, '${host}', () => console.log('port', server.address().port));`;
  const app = startScript(source, {
    env: { NODE_OPTIONS: '--import reqmeter/register', REQMETER_BREAKDOWN: 'true', REQMETER_ACCESS_LOG: 'json' },
  });
  const client = createClient(Number(await printed(app, /port (\d+)/)));
  await client.send('/');
  expect(JSON.parse(await printed(app, /(\{.*\})\n/)).parts).toEqual({ db: { ms: expect.any(Number), calls: 1 } });
  client.open('/broken').upload.end();
  expect([await app.exited, app.stderr]).toEqual([1, expect.stringContaining('syntax error')]);
});
