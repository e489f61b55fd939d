// Real database clients are in test/system/databases-table.test.ts. Here a call is charged as they charge theirs.
import { readFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { setTimeout as sleep } from 'node:timers/promises';
import { bindContext, wrap } from 'reqmeter';
import { diagnose } from 'reqmeter/diagnose';
import { chargeCall, chargeTo } from 'reqmeter/kit';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { createClient } from '../support/clients.js';
import { observe } from '../support/observed.js';
import { listen } from '../support/servers.js';

/** The place of the line of this file that ends in the comment `// name`. */
function placeOf(name: string) {
  const lines = readFileSync(new URL(import.meta.url), 'utf8').split('\n');
  return `test/outgoing/findings.test.ts:${lines.findIndex((line) => line.endsWith(`// ${name}`)) + 1}`;
}

async function query(statement: string, ms = 0) {
  const charge = chargeCall('db', { system: 'postgresql', statement: () => statement }); // query
  await sleep(ms);
  charge?.end();
}

async function times(count: number, work: (index: number) => Promise<unknown>) {
  for (let index = 0; index < count; index++) await work(index);
}

async function serve(handlers, options = {}) {
  const seen = observe();
  const diagnosis = diagnose({ meter: seen.meter });
  onTestFinished(() => seen.meter.close());
  const handler = wrap(async (req, res) => void res.end(await handlers[req.url](res)), {
    ...seen.options,
    routes: Object.keys(handlers),
    ...options,
  });
  const { send } = createClient((await listen(createServer(handler))).port);
  // A busy machine can stall the loop between two of these tests' steps.
  const findings = () => diagnosis.findings().filter(({ kind }) => kind !== 'blocked-loop');
  return { ...seen, diagnosis, findings, send };
}

test('a statement is repeated from the fifth time on, and its finding adds up the requests', async () => {
  const app = await serve({
    '/four': () => times(4, (id) => query(`SELECT * FROM items WHERE id = ${id}`)),
    '/varied': () => times(9, (id) => query(`SELECT * FROM table_${id}`)),
    '/six': () => times(6, (id) => query(`SELECT * FROM items WHERE name = 'item ${id}'`)),
  });
  for (const path of ['/four', '/four', '/varied', '/six', '/six']) await app.send(path);
  await app.settled(5);
  expect(app.findings()).toEqual([
    {
      kind: 'repeated-call',
      method: 'GET',
      route: '/six',
      count: 12,
      totalMs: expect.any(Number),
      requestId: expect.toBeOneOf(app.logs.slice(3).map(({ requestId }) => requestId)),
      statement: 'SELECT * FROM items WHERE name = ?',
      at: placeOf('query'),
      message: expect.stringMatching(
        /^GET \/six runs this statement 6 times a request \(.*\.ts:\d+\), .*% of its time\.$/,
      ),
    },
  ]);
});

test('calls of one upstream host are repeated whatever their paths, which are left out', async () => {
  const remote = await listen(createServer((_req, res) => res.end()));
  const app = await serve({
    '/cart': async () => {
      for (let id = 0; id < 5; id++) await (await fetch(`${remote.url}/prices/${id}?key=x`)).text(); // fetch
    },
  });
  await app.send('/cart');
  await app.settled();
  const statement = `GET ${new URL(remote.url).host}`;
  expect(app.findings()).toMatchObject([{ kind: 'repeated-call', statement, count: 5, at: placeOf('fetch') }]);
});

test('findings are ranked by time, and their statements are in no tag and no log line', async () => {
  const app = await serve(
    { '/many': () => times(5, () => query('SELECT many')), '/slow': () => query('SELECT slow', 800) },
    { breakdown: true },
  );
  await app.send('/many');
  await app.send('/slow');
  await app.settled(2);
  expect(app.findings().map(({ kind, statement }) => `${kind} ${statement}`)).toEqual([
    'slow-statement SELECT slow',
    'repeated-call SELECT many',
  ]);
  const tags = ['http.server.requests', 'http.server.request.part.duration'].flatMap(app.tags);
  expect(JSON.stringify([tags, app.logs])).toContain('"part":"db"');
  expect(JSON.stringify([tags, app.logs])).not.toContain('SELECT');
});

test('transactions, event streams and ignored requests are no findings', async () => {
  const repeat = () => times(5, () => query('SELECT 1'));
  const handlers = {
    '/transactions': () => times(5, () => query('BEGIN').then(() => query('COMMIT'))),
    '/events': (res) => res.writeHead(200, { 'content-type': 'text/event-stream' }) && repeat(),
    '/ignored': repeat,
  };
  const app = await serve(handlers, { ignore: '/ignored' });
  for (const path of Object.keys(handlers)) await app.send(path);
  await app.settled(2);
  expect(app.findings()).toEqual([]);
});

test('without breakdown, findings add no parts to the log or the metrics', async () => {
  const app = await serve({ '/many': () => times(5, () => query('SELECT 1')) });
  await app.send('/many');
  await app.settled();
  expect(app.findings()).toHaveLength(1);
  expect([app.logs[0].parts, app.tags('http.server.request.part.duration')]).toEqual([undefined, []]);
});

test('once every user has stopped, no statement is read, and the findings stay', async () => {
  const statement = vi.fn(() => 'SELECT 1');
  const call = async () => chargeCall('db', { system: 'postgresql', statement })?.end();
  const app = await serve({ '/many': () => times(5, call) }, { breakdown: true });
  const second = diagnose({ meter: app.meter });
  second.stop();
  second.stop();
  await app.send('/many');
  await app.settled();
  app.diagnosis.stop();
  await app.send('/many');
  await app.settled(2);
  expect(statement).toHaveBeenCalledTimes(5);
  expect(app.findings()).toMatchObject([{ count: 5 }]);
});

test('a statement that cannot be read is reported, and the request is served', async () => {
  const statement = () => {
    throw new Error('no text');
  };
  const app = await serve({ '/': () => void chargeCall('db', { system: 'postgresql', statement })?.end() });
  expect((await app.send('/')).status).toBe(200);
  expect(app.faults.map(({ message }) => message)).toEqual([expect.stringContaining('no text')]);
});

describe('with the stacks used up, a pool that starts the call itself gets its line when the fault comes again', () => {
  /** As in pg, only the wait has the app's code on its stack. This pool's frames are in no file. */
  const pooled = new Function(
    'kit',
    `return (text, ms = 0) => new Promise((resolve) => {
      const wait = kit.chargeTo('db', 0);
      setImmediate(kit.bindContext(() => {
        wait.end();
        const call = kit.chargeCall('db', { system: 'postgresql', statement: () => text });
        setTimeout(() => resolve(call.end()), ms);
      }));
    })`,
  )({ chargeTo, chargeCall, bindContext });

  async function slow() {
    await pooled('SELECT a');
    await pooled('SELECT b', 400); // slow
  }

  function parallel() {
    return Promise.all([1, 2, 3, 4, 5, 6].map(() => pooled('SELECT c'))); // parallel
  }

  test.each([
    ['slow-statement', slow],
    ['repeated-call', parallel],
  ])('%s', async (kind, fault) => {
    // Enough calls that the next second brings no new stacks either.
    function drain() {
      for (let count = 0; count < 3000; count++) chargeCall('db', { system: 'x', statement() {} }).end();
    }
    const app = await serve({ '/': () => Promise.resolve(drain()).then(fault).then(drain) });
    const places = () => app.findings().flatMap((finding) => (finding.kind === kind ? [finding.at] : []));
    await app.send('/');
    await app.settled();
    expect(places()).toEqual([undefined]);
    await app.send('/');
    await app.settled(2);
    expect(places()).toEqual([placeOf(fault.name)]);
  });
});

test('diagnose needs a meter', () => {
  expect(() => diagnose({})).toThrow(/diagnose\(\).*meter/);
});
