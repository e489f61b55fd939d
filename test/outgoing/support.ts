import http from 'node:http';
import https from 'node:https';
import { text } from 'node:stream/consumers';
import axios from 'axios';
import { instrumentOutgoing, type OutgoingOptions } from 'reqmeter';
import undici from 'undici';
import { expect, onTestFinished } from 'vitest';
import { observe } from '../support/observed.js';
import { listen } from '../support/servers.js';

export const DURATION = 'http.client.request.duration';

/** `instrumentOutgoing` until the test ends, with a meter that keeps everything. A fault fails the test. */
export function watch(forwardTo: OutgoingOptions['forwardTo'] = ['127.0.0.1'], seen = observe()) {
  const undo = instrumentOutgoing({ meter: seen.meter, forwardTo });
  onTestFinished(() => {
    undo();
    expect(seen.faults).toEqual([]);
  });
  /** Waits until exactly `count` calls are recorded, and returns their tags. */
  async function calls(count = 1) {
    await expect.poll(() => seen.tags(DURATION).length).toBe(count);
    return seen.tags(DURATION);
  }
  return { ...seen, undo, calls };
}

/** A server that answers with the request ID it got, or `none`, and misbehaves on some paths. */
export async function upstream(tls?: https.ServerOptions) {
  const requests: http.IncomingMessage[] = [];
  const held: http.ServerResponse[] = [];
  const handler: http.RequestListener = (req, res) => {
    requests.push(req);
    const { pathname, searchParams } = new URL(req.url ?? '', 'http://test');
    if (pathname === '/redirect') {
      res.writeHead(302, { location: searchParams.get('to') ?? '' }).end('x'.repeat(Number(searchParams.get('size'))));
    } else if (pathname === '/reset') req.socket.destroy();
    else if (pathname === '/silent') held.push(res);
    else if (pathname === '/partial') res.write('part', () => held.push(res));
    else {
      res.statusCode = Number(searchParams.get('status') ?? 200);
      req.resume().on('end', () => res.end(req.headers['x-request-id'] ?? 'none'));
    }
  };
  const server = tls ? https.createServer(tls, handler) : http.createServer(handler);
  return { ...(await listen(server)), server, requests, held };
}

export function responseOf(request: http.ClientRequest): Promise<http.IncomingMessage> {
  return new Promise((resolve, reject) => request.on('response', resolve).on('error', reject));
}

export async function bodyOf(request: http.ClientRequest): Promise<string> {
  return text(await responseOf(request));
}

export interface Init {
  headers?: Record<string, string>;
  signal?: AbortSignal;
  /** For undici only. */
  dispatcher?: undici.Dispatcher;
  blocking?: boolean;
}

const follow = undici.interceptors.redirect({ maxRedirections: 5 });
const redirecting = new undici.Agent().compose(follow);

/** Each makes a GET and gives the body. All but node:http follow redirects. */
export const CLIENTS: Record<string, (url: string, init?: Init) => Promise<string>> = {
  fetch: async (url, init) => (await fetch(url, init)).text(),
  'undici.fetch': async (url, init) => (await undici.fetch(url, init)).text(),
  'undici.request': async (url, init) => (await undici.request(url, { dispatcher: redirecting, ...init })).body.text(),
  axios: async (url, init) => (await axios.get(url, { ...init, proxy: false, validateStatus: null })).data,
  'node:http': (url, init = {}) => bodyOf(http.get(url, init)),
};
