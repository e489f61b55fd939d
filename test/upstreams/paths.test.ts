import { posix } from 'node:path';
import express from 'express';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { sendRaw } from '../support/clients.js';
import { serve, startPeer, startPool, startProxy } from './support.js';

const decode = (text: string) =>
  text.replace(/%([\da-f]{2})/gi, (_, hex) => String.fromCharCode(Number.parseInt(hex, 16)));

/** How servers are known to read a path: by the URL standard, as nginx does, as Tomcat does, and decoding twice. */
const READINGS = [
  (path: string) => new URL(`http://peer${path}`).pathname,
  (path: string) => posix.normalize(decode(path.split('#')[0])),
  (path: string) =>
    posix.normalize(
      decode(path.replace(/;[^/]*/g, ''))
        .replaceAll('\\', '/')
        .split('\0')[0],
    ),
  (path: string) => posix.normalize(decode(decode(path))),
];

test('no path passes a guard on /admin and is then read as /admin by a peer', async () => {
  const peer = await startPeer();
  const { pool } = startPool({ peers: [peer.peer] });
  const { port } = await serve(
    express()
      .use('/admin', (_req, res) => res.sendStatus(401))
      .use(pool.proxy),
  );
  const odd = fc.constantFrom(...'. .. %2e%2E %2f %5C \\ ; # %61dmin %00 %252e%252e %252f %20'.split(' '), '');
  const plain = fc.constantFrom('admin', 'x', 'a.b', '...');
  const segment = fc.oneof(
    plain,
    plain,
    odd,
    fc.tuple(plain, odd).map((pair) => pair.join('')),
  );
  const paths = fc
    .sample(fc.array(segment, { minLength: 1, maxLength: 4 }), { seed: 19, numRuns: 400 })
    .map((segments) => `/${segments.join('/')}`);
  const known = [
    '/x/../admin',
    '/x/%2e%2e/admin',
    '/./admin',
    '//admin',
    '/%61dmin',
    '/%2561dmin',
    '/admin;x',
    '/admin%2fusers',
    '/x/..;/admin',
  ];
  for (const path of new Set([...known, ...paths])) await sendRaw(port, `GET ${path} HTTP/1.1`);
  const passed = peer.requests.map(({ url }) => url);
  expect(passed.length).toBeGreaterThan(20);
  expect(passed.filter((path) => READINGS.some((read) => /^\/admin(\/|$)/.test(read(path))))).toEqual([]);
});

test('ordinary paths pass as they came, whatever their query', async () => {
  const { json } = await startProxy({ peers: [(await startPeer()).peer] });
  for (const path of [
    '/',
    '/a.b/.well-known/c..d/...',
    '/caf%C3%A9%20au%20lait',
    '/%7Euser/a%40b%3Ac,d=e',
    '/100%25',
    '/a?to=//x/../%2f;',
  ]) {
    expect((await json(path)).url).toBe(path);
  }
});

test('a redirect to a path gains the mount, once', async () => {
  const peer = await startPeer((req, res) => res.writeHead(302, { location: req.headers['x-to'] }).end());
  const { send } = await serve(express().use('/api', startPool({ peers: [peer.peer] }).pool.proxy));
  const expected = {
    '/login': '/api/login',
    '/apiary': '/api/apiary',
    '/api/login': '/api/login',
    next: 'next',
    '//other.test/': '//other.test/',
  };
  for (const [to, location] of Object.entries(expected))
    expect((await send('/api/x', { headers: { 'x-to': to } })).headers.location).toBe(location);
});
