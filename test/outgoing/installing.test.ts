import { hasSubscribers } from 'node:diagnostics_channel';
import http from 'node:http';
import { instrumentOutgoing, runWithRequestId } from 'reqmeter';
import { expect, onTestFinished, test } from 'vitest';
import { observe } from '../support/observed.js';
import { startScript } from '../support/processes.js';
import { bodyOf, CLIENTS, DURATION, upstream, watch } from './support.js';

const both = (url) => runWithRequestId('id', () => Promise.all([CLIENTS.fetch(url), CLIENTS['node:http'](url)]));

test('twice on one meter, or on its child, records and forwards once', async () => {
  const { url } = await upstream();
  const seen = watch();
  watch(undefined, seen);
  watch(undefined, { ...seen, meter: seen.meter.child({ tags: { part: 'child' } }) });
  expect(await both(url)).toEqual(['id', 'id']);
  expect(seen.tags(DURATION)).toHaveLength(2);
});

test.each([
  [0, 1],
  [1, 0],
])('two meters each record, and can be undone in the order %i, %i', async (first, second) => {
  const hooked = () => [http.Agent.prototype.addRequest, http.ClientRequest.prototype.onSocket];
  const originals = hooked();
  const { url } = await upstream();
  const watchers = [watch([]), watch(['127.0.0.1'])];
  const counts = () => [first, second].map((index) => watchers[index].tags(DURATION).length);
  expect(await both(url)).toEqual(['id', 'id']);
  expect(counts()).toEqual([2, 2]);

  watchers[first].undo();
  watchers[first].undo();
  expect(await both(url)).toEqual(second === 1 ? ['id', 'id'] : ['none', 'none']);
  expect(counts()).toEqual([2, 4]);

  watchers[second].undo();
  expect(await both(url)).toEqual(['none', 'none']);
  expect(counts()).toEqual([2, 4]);
  expect(hooked()).toEqual(originals);
  expect(hasSubscribers('undici:request:create')).toBe(false);
});

test.each(['fetch', 'node:http'])('%s: a call in flight when it is undone is still recorded', async (name) => {
  const { url, held } = await upstream();
  const seen = watch();
  const body = CLIENTS[name](`${url}/silent`);
  await expect.poll(() => held.length).toBe(1);
  seen.undo();
  held[0].end();
  await body;
  expect(seen.tags(DURATION)).toMatchObject([{ status: '200' }]);
  await expect.poll(() => hasSubscribers('undici:request:trailers')).toBe(false);
});

test.each([
  ['http.get', http, 'get'],
  ['the method that reqmeter hooks', http.Agent.prototype, 'addRequest'],
])("another library's wrapper of %s outlives the undoing", async (_name, target, key) => {
  const { url } = await upstream();
  const original = target[key];
  onTestFinished(() => Object.assign(target, { [key]: original }));
  const first = watch();
  const inner = target[key];
  let wrapped = 0;
  target[key] = function (...args) {
    wrapped++;
    return inner.apply(this, args);
  };
  const send = () => runWithRequestId('id', () => bodyOf(http.get(url)));
  expect(await send()).toBe('id');
  first.undo();
  expect(await send()).toBe('none');
  const second = watch();
  expect(await send()).toBe('id');
  expect([wrapped, first.tags(DURATION).length, second.tags(DURATION).length]).toEqual([3, 1, 1]);
});

test('works without a meter, and with a muted one', async () => {
  const { url } = await upstream();
  const undo = instrumentOutgoing({ forwardTo: ['127.0.0.1'] });
  expect(await both(url)).toEqual(['id', 'id']);
  undo();
  const muted = watch(undefined, observe({ enabled: false }));
  expect(await both(url)).toEqual(['id', 'id']);
  expect(muted.tags(DURATION)).toEqual([]);
});

test('a predicate gets the URL, and one that throws is reported and forwards nothing', async () => {
  const { url } = await upstream();
  const seen = watch((to) => JSON.parse(to.searchParams.get('allow')) && to.origin === url);
  expect(await both(`${url}//a?allow=true`)).toEqual(['id', 'id']);
  expect(await both(`${url}/?allow=false`)).toEqual(['none', 'none']);
  expect(await both(`${url}/?allow=broken`)).toEqual(['none', 'none']);
  expect(seen.faults.splice(0).map((fault) => fault.code)).toEqual(Array(2).fill('ERR_REQMETER_CALLBACK'));
  await seen.calls(6);
});

test('unknown methods and hosts past maxSeries are folded', async () => {
  const [first, second] = [await upstream(), await upstream()];
  const seen = watch([], observe({ service: 'shop', maxSeries: 1 }));
  await bodyOf(http.get(first.url, { method: 'PROPFIND' }));
  await bodyOf(http.get(second.url));
  expect(await seen.calls(2)).toEqual([
    expect.objectContaining({ service: 'shop', method: '_OTHER' }),
    { service: 'shop', method: 'GET', server_address: 'overflow', status: '200', status_class: '2xx' },
  ]);
  expect(seen.faults.splice(0)).toMatchObject([{ code: 'ERR_REQMETER_SERIES_LIMIT' }]);
});

test('recorders get the exchange', async () => {
  const { url } = await upstream();
  const exchanges = [];
  const record = (_value, _rate, { requestId, method, scheme, httpVersion, path }) =>
    exchanges.push({ requestId, method, scheme, httpVersion, path });
  watch([], observe({ sinks: [{ bind: () => ({ record }) }] }));
  await both(`${url}/a/b?secret=1`);
  expect(exchanges).toEqual(
    Array(2).fill({ requestId: 'id', method: 'GET', scheme: 'http', httpVersion: '1.1', path: '/a/b' }),
  );
});

test('the ESM and CommonJS builds share their hooks, and the process ends by itself', async () => {
  const { url } = await upstream();
  const run = startScript(`
    import { get } from 'node:http';
    import { createRequire } from 'node:module';
    import { text } from 'node:stream/consumers';
    import * as esm from 'reqmeter';
    const cjs = createRequire(process.cwd() + '/')('reqmeter');
    const meter = esm.createMeter();
    esm.instrumentOutgoing({ meter, forwardTo: [] });
    cjs.instrumentOutgoing({ meter, forwardTo: ['127.0.0.1'] });
    await esm.runWithRequestId('id', async () => {
      const fetched = await (await fetch('${url}')).text();
      console.log(fetched, await text(await new Promise((resolve) => get('${url}', resolve))), meter.stats().recorded);
    });
  `);
  expect([await run.exited, run.stderr, run.stdout]).toEqual([0, '', 'id id 2\n']);
});
