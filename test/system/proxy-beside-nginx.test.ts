// The same awkward requests and responses, through our proxy and through real nginx.
import http from 'node:http';
import net from 'node:net';
import { gzipSync } from 'node:zlib';
import express from 'express';
import { expect, test } from 'vitest';
import { runNginx } from '../support/nginx.js';
import { scratchFolder } from '../support/processes.js';
import { freePort, listen } from '../support/servers.js';
import { startPool } from '../upstreams/support.js';
import { DIFFERENCES } from './nginx-differences.js';

interface Case {
  /** The request line and any headers. Default: a GET of `/api/a`. */
  request?: string;
  body?: string;
  /** What the peer sends, with a pause between the parts, before it closes. Default: what it got, as a 200. */
  reply?: string[];
  /** The header to report, of the request as the peer got it or of the response. */
  header?: string;
}

const head = (...lines: string[]) => `${lines.join('\r\n')}\r\n\r\n`;
const whole = (status: string, ...headers: string[]) => [
  `${head(`HTTP/1.1 ${status}`, ...headers, 'Content-Length: 2')}ok`,
];
const get = (path: string, ...headers: string[]) => ({ request: [`GET ${path} HTTP/1.1`, ...headers].join('\r\n') });
const post = (body: string, ...headers: string[]) => ({
  request: ['POST /api/a HTTP/1.1', ...headers].join('\r\n'),
  body,
});
const CHUNKED = head('HTTP/1.1 200 OK', 'Transfer-Encoding: chunked');
const ZIPPED = gzipSync('ok').toString('latin1');
const ACCENTED = Buffer.from('résumé').toString('latin1');

const CASES: Record<string, Case> = {
  'a plain request': get('/api/a?b=/../%2f'),
  'an escaped space': get('/api/a%20b'),
  'an absolute target': get('http://other.test/api/a'),
  'a dot segment': get('/api/x/../a'),
  'an escaped dot segment': get('/api/x/%2e%2e/a'),
  'a path above the root': get('/api/../../a'),
  'an escaped slash': get('/api/a%2Fb'),
  'a double slash': get('/api//a'),
  'an escaped NUL': get('/api/a%00'),
  'a broken escape': get('/api/%zz'),
  'a chunked upload': post('2\r\nhi\r\n0\r\n\r\n', 'Transfer-Encoding: chunked'),
  'a length beside chunks': post('0\r\n\r\n', 'Content-Length: 5', 'Transfer-Encoding: chunked'),
  'two lengths': post('hi', 'Content-Length: 2', 'Content-Length: 1'),
  'a gzipped transfer': post('0\r\n\r\n', 'Transfer-Encoding: gzip, chunked'),
  'Expect: 100-continue': { ...post('hi', 'Content-Length: 2', 'Expect: 100-continue'), header: 'expect' },
  'a header that Connection names': { ...get('/api/a', 'Connection: x-hop', 'X-Hop: 1'), header: 'x-hop' },
  'a header with an underscore': { ...get('/api/a', 'X_A: 1'), header: 'x_a' },
  "a client's X-Forwarded-For": { ...get('/api/a', 'X-Forwarded-For: 203.0.113.7'), header: 'x-forwarded-for' },
  'TE: trailers': { ...get('/api/a', 'TE: trailers'), header: 'te' },
  Via: { ...get('/api/a', 'Via: 1.0 first'), header: 'via' },
  'an accent in a request header': { ...get('/api/a', `X-Name: ${ACCENTED}`), header: 'x-name' },
  'an unasked 100': { reply: [head('HTTP/1.1 100 Continue'), ...whole('200 OK')] },
  'early hints': { reply: [head('HTTP/1.1 103 Early Hints', 'Link: </a>'), ...whole('200 OK')] },
  'a gzipped response transfer': {
    reply: [
      `${head('HTTP/1.1 200 OK', 'Transfer-Encoding: gzip, chunked')}${ZIPPED.length.toString(16)}\r\n${ZIPPED}\r\n0\r\n\r\n`,
    ],
  },
  'a response with a length beside chunks': {
    reply: [`${head('HTTP/1.1 200 OK', 'Content-Length: 9', 'Transfer-Encoding: chunked')}0\r\n\r\n`],
  },
  'an accent in a response header': { reply: [head('HTTP/1.1 200 OK', `X-Name: ${ACCENTED}`), 'ok'], header: 'x-name' },
  'two cookies': { reply: whole('200 OK', 'Set-Cookie: a=1', 'Set-Cookie: b=2'), header: 'set-cookie' },
  'a response header that Connection names': {
    reply: whole('200 OK', 'Connection: x-hop', 'X-Hop: 1'),
    header: 'x-hop',
  },
  'a redirect to a path': { reply: whole('302 Found', 'Location: /login'), header: 'location' },
  'a redirect to the peer': { reply: whole('302 Found', 'Location: http://PEER/login'), header: 'location' },
  'a 304 with a length': { reply: [head('HTTP/1.1 304 Not Modified', 'Content-Length: 9')] },
  'a body that ends with its connection': { reply: [head('HTTP/1.0 200 OK'), 'ok'] },
  'half of a chunked body': { reply: [`${CHUNKED}4\r\nhalf\r\n`, ''] },
  'half of a counted body': { reply: [`${head('HTTP/1.1 200 OK', 'Content-Length: 9')}half`, ''] },
  'half a body, to HTTP/1.0': { request: 'GET /api/a HTTP/1.0', reply: [`${CHUNKED}4\r\nhalf\r\n`, ''] },
  'a head and then nothing': { reply: [head('HTTP/1.1 200 OK', 'Content-Length: 9'), ''] },
  'no answer': { reply: [] },
  'an answer that is not HTTP': { reply: ['hello\r\n\r\n'] },
  'an early 413': {
    ...post('x'.repeat(1000), 'Content-Length: 100000000'),
    reply: whole('413 Too Large', 'Connection: close'),
  },
};

/** Sends raw text, and has Node's client read what comes back. */
function outcomeOf(port: number, { request = 'GET /api/a HTTP/1.1', body = '', header, reply }: Case): Promise<string> {
  const socket = net.connect(port, '127.0.0.1');
  socket.write(head(request, 'Host: gateway.test') + body, 'latin1');
  // The client's own request goes nowhere.
  Object.assign(socket, { write: () => true });
  return new Promise<string>((resolve) => {
    let received = '';
    const reading = http.get({ createConnection: () => socket }, (res) => {
      const status = res.statusCode as number;
      const shown = reply && header ? ` ${header}=${res.headers[header]}` : '';
      received = `${status}${shown} `;
      if (status >= 400) resolve(received.trim());
      res.setEncoding('latin1').on('data', (text) => {
        received += text.replace(ZIPPED, '(gzip)');
      });
      res.on('end', () => resolve(received.trim())).on('error', () => resolve(`${received}, cut off`));
    });
    reading.on('error', () => resolve(received ? `${received}, cut off` : 'cut off'));
  }).finally(() => socket.destroy());
}

test('the proxy does as nginx does, but for the listed differences', async () => {
  let current: Case = {};
  const peerServer = http.createServer(async (req, res) => {
    const { reply, header } = current;
    if (reply === undefined) {
      const body = (await req.toArray().catch(() => [])).join('');
      res.end([req.url, body, header && `${header}=${req.headers[header]}`].filter(Boolean).join(' '), 'latin1');
      return;
    }
    for (const part of reply) {
      req.socket.write(part.replace('PEER', address), 'latin1');
      await new Promise((resolve) => setTimeout(resolve, 50));
    }
    req.socket.end();
  });
  const address = `127.0.0.1:${(await listen(peerServer)).port}`;
  const { pool } = startPool({ peers: [{ address }], keepAliveMs: 0 });
  const ours = await listen(http.createServer(express().use('/api', pool.proxy)));
  const port = await freePort();
  // Streaming both ways, as ours does, and otherwise as it comes.
  const site = `server { listen 127.0.0.1:${port}; absolute_redirect off; client_max_body_size 0;
    location /api/ { proxy_pass http://${address}/; proxy_http_version 1.1; proxy_buffering off; proxy_request_buffering off; } }`;
  await runNginx(scratchFolder(), site, port);

  const differences = {};
  for (const [name, each] of Object.entries(CASES)) {
    current = each;
    const outcomes = { ours: await outcomeOf(ours.port, each), nginx: await outcomeOf(port, each) };
    if (outcomes.ours !== outcomes.nginx) differences[name] = { ...outcomes, reason: expect.stringMatching(/\w/) };
  }
  expect(DIFFERENCES).toEqual(differences);
});
