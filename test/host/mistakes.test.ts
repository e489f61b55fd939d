import { createServer } from 'node:http';
import { inspect } from 'node:util';
import Router from '@koa/router';
import express5 from 'express';
import express4 from 'express-4';
import Fastify from 'fastify';
import Koa3 from 'koa';
import Koa2 from 'koa-2';
import { createMeter, wrap } from 'reqmeter';
import * as forExpress from 'reqmeter/express';
import * as forFastify from 'reqmeter/fastify';
import * as forKoa from 'reqmeter/koa';
import { statsd } from 'reqmeter/statsd';
import { describe, expect, test } from 'vitest';
import { observe } from '../support/observed.js';
import { startScript } from '../support/processes.js';
import { listen } from '../support/servers.js';
import { meterWith, refusingPort } from '../support/statsd.js';

const ok = (_req, res) => res.end();
const ORDER = { code: 'ERR_REQMETER_MIDDLEWARE_ORDER', message: expect.stringMatching(/\/users.*Move app.use/) };

async function visit(listener, ...paths: string[]) {
  const { url } = await listen(createServer(listener));
  const headers = { authorization: 'MADE-UP-SECRET' };
  for (const path of paths) await (await fetch(url + path, { headers })).text();
}

describe.each([
  ['4', express4],
  ['5', express5],
])('on Express %s', (_version, express) => {
  test.each([
    ['all the routes', (app, ours) => app.get('/users', ok).use(ours), [ORDER]],
    ['a router', (app, ours) => app.use(express.Router().get('/users', ok)).use(ours).get('/b', ok), [ORDER]],
    ['a health check', (app, ours) => app.get('/healthz', ok).use(ours).get('/users', ok), []],
    ['another instrument', (app, ours) => app.use(forExpress.instrument()).get('/users', ok).use(ours), []],
    ['routes outside its mount', (app, ours) => app.get('/users', ok).use('/api', ours), []],
  ])('instrument after %s', async (_what, build, expected) => {
    const seen = observe();
    await visit(build(express(), forExpress.instrument(seen.options)), '/users', '/users');
    expect(seen.faults).toMatchObject(expected);
  });

  test.each([
    [forExpress.instrument, 'write app.use(instrument())'],
    [forExpress.named, 'option "name" must be'],
    [wrap, 'option "handler" must be'],
  ])('an uncalled %o fails without carrying the request', async (uncalled, advice) => {
    const errors: Error[] = [];
    const app = express().use(uncalled);
    await visit(
      app.use((error, _req, res, _next) => res.end(void errors.push(error))),
      '/',
    );
    expect(errors[0].message).toContain(advice);
    expect(inspect(errors, { depth: 9, showHidden: true })).not.toContain('MADE-UP-SECRET');
  });
});

describe.each([
  ['2', Koa2],
  ['3', Koa3],
])('on Koa %s', (_version, Koa) => {
  test.each([
    ['/users', [ORDER]],
    ['/healthz', []],
  ])('instrument after a router with %s', async (path, expected) => {
    const seen = observe();
    const app = new Koa().use(new Router().get(path, () => {}).routes()).use(forKoa.instrument(seen.options));
    await visit(app.callback(), path, path);
    expect(seen.faults).toMatchObject(expected);
  });

  test('an uncalled instrument fails without carrying the request', async () => {
    const errors: Error[] = [];
    const app = new Koa().use(forKoa.instrument).on('error', (error) => errors.push(error));
    await visit(app.callback(), '/');
    expect(errors[0].message).toContain('write app.use(instrument())');
    expect(inspect(errors, { depth: 9 })).not.toContain('MADE-UP-SECRET');
  });
});

test.each([
  ['a genReqId', { genReqId: () => 'mine' }, () => {}, 1],
  ['a genReqId behind a header', { genReqId: () => 'mine', requestIdHeader: 'x-id' }, () => {}, 1],
  ['a later setGenReqId', {}, (app) => app.setGenReqId(() => 'mine'), 1],
  ['the default', {}, () => {}, 0],
  ['a requestIdHeader of its own', { requestIdHeader: 'x-id' }, () => {}, 1],
  ['our header', { requestIdHeader: 'x-request-id' }, () => {}, 0],
])('Fastify with %s', async (_what, options, later, warnings) => {
  const seen = observe();
  const app = Fastify(options);
  await app.register(forFastify.instrument, seen.options);
  later(app);
  await app.inject('/');
  const warning = { code: 'ERR_REQMETER_GEN_REQ_ID', message: expect.stringMatching(/as requestId.(generate|header)/) };
  expect(seen.faults).toMatchObject(Array(warnings).fill(warning));
});

test('an uncalled sink is refused with the call to write', () => {
  expect(() => createMeter({ sinks: [statsd] })).toThrow('write [statsd()]');
});

test('an unknown option suggests the nearest, if one is near', () => {
  expect(() => wrap(ok, { accesLog: true })).toThrow('did you mean "accessLog"?');
  expect(() => wrap(ok, { requestId: { haeder: 'x' } })).toThrow('did you mean "requestId.header"?');
  expect(() => wrap(ok, { colour: true })).toThrow('"colour"; it must be one of');
});

test.each(['udp', 'tcp'] as const)(
  'nothing listening on a %s address is reported once, with the address',
  async (protocol) => {
    const url = `${protocol}://127.0.0.1:${await refusingPort(protocol)}`;
    const { meter, faults } = meterWith(statsd({ url }));
    for (const _ of [1, 2]) await meter.flush(meter.increment('orders'));
    expect(faults.map(({ message }) => message)).toEqual([expect.stringContaining(`nothing is listening on ${url}`)]);
  },
);

async function warningsOf(source: string): Promise<string[]> {
  const imports = `import { createMeter } from 'reqmeter'; import { prometheus } from 'reqmeter/prometheus'; import { statsd } from 'reqmeter/statsd';`;
  const program = startScript(imports + source);
  expect(await program.exited, program.stderr).toBe(0);
  return program.stderr.match(/(?<=\[ERR_REQMETER_)\w+/g) ?? [];
}

test.each([
  ['a sink that no meter has, at exit', 'statsd(); createMeter();', ['UNUSED_SINK']],
  ['or at a scrape', 'await prometheus().render(); await new Promise(setImmediate); process.exit();', ['UNUSED_SINK']],
  [
    'but not one that gets its meter late',
    'const sink = statsd(); setTimeout(() => createMeter({ sinks: [sink] }), 50);',
    [],
  ],
  ['a meter for each request', 'for (let n = 0; n < 500; n++) createMeter({ sinks: [statsd()] });', ['MANY_METERS']],
  [
    'but not meters that are closed',
    'for (let n = 0; n < 500; n++) await createMeter({ sinks: [statsd()] }).close();',
    [],
  ],
])('a warning for %s', async (_what, source, expected) => {
  expect(await warningsOf(source)).toEqual(expected);
});
