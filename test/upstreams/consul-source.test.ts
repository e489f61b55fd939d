import { inspect } from 'node:util';
import { consulSource } from 'reqmeter/upstreams';
import { expect, test } from 'vitest';
import { startScript } from '../support/processes.js';
import { startConsul, TOKEN } from './fake-consul.js';
import { addressesOf, startPool } from './support.js';

const ONE = [{ address: '10.0.0.1', port: 80 }];
const TWO = [...ONE, { address: '10.0.0.2', port: 80 }];

async function following(registrations, options = {}) {
  const consul = await startConsul(registrations);
  const source = consulSource({ address: consul.address, service: 'api', token: TOKEN, minIntervalMs: 2, ...options });
  return { consul, source, ...startPool({ source }) };
}

test('takes the passing instances of a service, with its tags, in its datacenter', async () => {
  const wanted = { service: 'a/b c', datacenter: 'eu', tags: ['v2', 'blue'], port: 81 };
  const { pool, consul, errors } = await following(
    [
      { ...wanted, address: '10.0.0.1', weight: 5 },
      { ...wanted, address: '10.0.0.1', weight: 5 },
      { ...wanted, address: 'fd00::1' },
      { ...wanted, nodeAddress: '10.0.0.3' },
      { ...wanted, address: '10.0.0.4', port: 0 },
      { ...wanted, address: '10.0.0.5', status: 'critical' },
      { ...wanted, address: '10.0.0.6', tags: ['v2'] },
      { ...wanted, address: '10.0.0.7', datacenter: 'us' },
    ],
    { service: 'a/b c', datacenter: 'eu', tag: ['v2', 'blue'], token: `${TOKEN}\n` },
  );
  expect((await pool.ready()).peers).toEqual([
    { address: '10.0.0.1:81', weight: 5 },
    { address: '[fd00::1]:81', weight: 1 },
    { address: '10.0.0.3:81', weight: 1 },
  ]);
  await expect.poll(() => errors[0]?.message).toContain('without a usable address and port: 1');
  expect(consul.requests[0].headers['x-consul-token']).toBe(TOKEN);
  expect(consul.requests[0].url).not.toContain(TOKEN);
});

test('blocks on the last index, and starts again when the index goes back', async () => {
  const { pool, consul } = await following(ONE);
  for (const [registrations, index] of [
    [TWO, 20],
    [TWO.toReversed(), 21],
    [ONE, 3],
    [TWO, 0],
  ] as const) {
    await expect.poll(() => consul.blocked.size).toBe(1);
    consul.set(registrations, index);
  }
  await expect.poll(() => consul.blocked.size).toBe(1);
  expect(consul.queries.map((query) => query.get('index'))).toEqual([null, '10', '20', '21', null, '3', null, '1']);
  expect(pool.snapshot().version).toBe(4);
  await pool.close();
  await expect.poll(() => consul.blocked.size).toBe(0);
});

test('a change made by hand stands until Consul lists other peers', async () => {
  const { pool, consul, errors } = await following(ONE, { waitMs: 5 });
  await pool.ready();
  await pool.add({ address: 'extra:1' });
  const queries = consul.queries.length;
  await expect.poll(() => consul.queries.length).toBeGreaterThan(queries + 2);
  expect([addressesOf(pool), errors]).toEqual([['10.0.0.1:80', 'extra:1'], []]);
  consul.set(TWO);
  await expect.poll(() => addressesOf(pool)).toEqual(['10.0.0.1:80', '10.0.0.2:80']);
});

test('does not spin when answers never block', async () => {
  const { consul } = await following(ONE, { minIntervalMs: 100 });
  const startedAt = performance.now();
  consul.fault = (res) => res.end('[]');
  await expect.poll(() => consul.queries.length).toBeGreaterThanOrEqual(5);
  expect(consul.queries.length).toBeLessThanOrEqual(3 + (performance.now() - startedAt) / 100);
});

test.each([
  ['status 500 (No path to ***)', (res) => res.writeHead(500).end(`No path to ${TOKEN}`)],
  ['service:read', (res) => res.writeHead(403).end(TOKEN)],
  ['status 307', (res) => res.writeHead(307, { location: '/elsewhere' }).end()],
  ['not a JSON list', (res) => res.end(`<html>${TOKEN}`)],
  ['no instance has a usable address', (res) => res.end('[null, {}, 1]')],
  ['Set allowEmpty', (res) => res.end('[]')],
  ['the token hides', (res) => res.writeHead(200, { 'X-Consul-Results-Filtered-By-ACLs': 'true' }).end('[]')],
  ['larger than', (res) => res.end(Buffer.alloc(17 * 1024 * 1024))],
  ['socket hang up', (res) => res.destroy()],
  ['aborted', (res) => res.write('[', () => res.destroy())],
])('keeps the last good peers, reports "%s" without the token, and recovers', async (reason, fault) => {
  const { pool, consul, errors, source } = await following(ONE);
  const good = await pool.ready();
  consul.fault = fault;
  consul.set(TWO);
  await expect.poll(() => errors[0]?.message).toContain(reason);
  expect(pool.snapshot()).toBe(good);
  expect(inspect([errors, source, pool], { depth: 9, showHidden: true })).not.toContain(TOKEN);
  consul.fault = undefined;
  consul.set(TWO);
  await expect.poll(() => addressesOf(pool)).toHaveLength(2);
});

test('gives up on an agent that does not answer', async () => {
  const { pool, consul } = await following(ONE, { timeoutMs: 50 });
  consul.fault = (res) => res.write('[');
  await expect(pool.ready()).rejects.toThrow('no answer in 50 ms');
});

test('takes an empty answer if allowed', async () => {
  const { pool, consul } = await following(ONE, { allowEmpty: true });
  await pool.ready();
  consul.set([]);
  await expect.poll(() => addressesOf(pool)).toEqual([]);
});

test.each([
  { address: `http://user:${TOKEN}@consul.test` },
  { address: `consul.test:1?token=${TOKEN}` },
  { token: `${TOKEN}\nX: y` },
  { tokn: TOKEN },
  { tls: {} },
])('refuses bad options %# without showing the token', (options) => {
  let error: unknown;
  try {
    consulSource({ address: 'consul.test:1', service: 'api', ...options });
  } catch (thrown) {
    error = thrown;
  }
  expect(inspect(error)).toMatch(/ERR_REQMETER_(INVALID|UNKNOWN)_OPTION/);
  expect(inspect(error)).not.toContain(TOKEN);
});

test('the process stays for the first answer, but not for a blocking query', async () => {
  const consul = await startConsul(ONE);
  const script = startScript(`
    import { consulSource, createUpstream } from 'reqmeter/upstreams';
    const pool = createUpstream({ name: 'api', source: consulSource({ address: '${consul.address}', service: 'api' }) });
    console.log((await pool.ready()).peers[0].address);
    process.stdin.resume();
  `);
  await expect.poll(() => consul.blocked.size).toBe(1);
  script.child.stdin?.end();
  expect([await script.exited, script.stdout]).toEqual([0, '10.0.0.1:80\n']);
});
