import { createServer } from 'node:http';
import { dashboard } from 'reqmeter/dashboard';
import { expect, test } from 'vitest';
import { listen } from '../../../../test/support/servers.js';
import { startDashboard } from './support.js';

const PATHS = ['/', '/analytics', '/measurements', '/?part=overview', '/?part=script'];

async function statuses(url, init = {}) {
  return [...new Set(await Promise.all(PATHS.map(async (path) => (await fetch(url + path, init)).status)))].sort();
}

test('is closed without `authorize`, even to loopback, and says how to open it', async () => {
  const { url } = await listen(createServer(dashboard().handler));
  expect(await statuses(url)).toEqual([403]);
  expect(await (await fetch(url)).text()).toMatch(/dashboard\(\{ authorize:.*behind a proxy/s);
});

test.each([false, undefined, 'yes', 1, {}])('refuses when `authorize` gives %j, at once or later', async (verdict) => {
  for (const authorize of [() => verdict, async () => verdict]) {
    expect(await statuses((await startDashboard({ authorize })).url)).toEqual([403]);
  }
});

test('asks an async `authorize` about each request', async () => {
  const { url } = await startDashboard({ authorize: async (req) => req.headers['x-role'] === 'admin' });
  expect(await statuses(url, { headers: { 'x-role': 'admin' } })).toEqual([200, 400]);
  expect(await statuses(url)).toEqual([403]);
});

test.each([
  ['throws', () => JSON.parse('secret')],
  ['rejects', async () => JSON.parse('secret')],
])('an `authorize` that %s refuses, and only onError learns why', async (_how, authorize) => {
  const faults = [];
  const { url } = await startDashboard({ authorize }, { onError: (fault) => faults.push(fault) });
  const response = await fetch(url);
  expect(response.status).toBe(403);
  expect(await response.text()).not.toContain('secret');
  expect(faults).toMatchObject([{ code: 'ERR_REQMETER_CALLBACK', cause: expect.any(SyntaxError) }]);
});

test('`authorize` can ask for a password, or answer by itself', async () => {
  const basic = await startDashboard({ authorize: (_req, res) => void res.setHeader('WWW-Authenticate', 'Basic') });
  expect(await statuses(basic.url)).toEqual([401]);
  const signIn = await startDashboard({ authorize: (_req, res) => void res.writeHead(302, { location: '/in' }).end() });
  expect(await statuses(signIn.url, { redirect: 'manual' })).toEqual([302]);
});

test('answers GET and HEAD only, and nothing may be cached', async () => {
  const { url } = await startDashboard();
  const head = await fetch(url, { method: 'HEAD' });
  expect([head.status, head.headers.get('cache-control')]).toEqual([200, 'no-store']);
  const post = await fetch(url, { method: 'POST' });
  expect([post.status, post.headers.get('allow')]).toEqual([405, 'GET, HEAD']);
});

test('the query string reaches the page only encoded', async () => {
  const { url } = await startDashboard();
  const html = await (await fetch(`${url}/?${new URLSearchParams({ a: '"><b>$&', copy: '1' })}`)).text();
  expect(html).toContain('src="?a=%22%3E%3Cb%3E%24%26&amp;copy=1&amp;part=script"');
});

test("the script carries uPlot's licence", async () => {
  const { url } = await startDashboard();
  expect(await (await fetch(`${url}/?part=script`)).text()).toMatch(
    /^\/\*! Includes uPlot.*Permission is hereby granted/s,
  );
});

test.each([
  [{ authorize: true }, 'ERR_REQMETER_INVALID_OPTION'],
  [{ slowMs: -1 }, 'ERR_REQMETER_INVALID_OPTION'],
  [{ maxMemoryMb: 1 }, 'ERR_REQMETER_INVALID_OPTION'],
  [{ authorise: () => true }, 'ERR_REQMETER_UNKNOWN_OPTION'],
])('%o throws at once', (options, code) => {
  expect(() => dashboard(options)).toThrow(expect.objectContaining({ code }));
});
