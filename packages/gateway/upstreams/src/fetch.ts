import { STATUS_CODES } from 'node:http';
import { pipeline, Readable, type Transform } from 'node:stream';
import { createBrotliDecompress, createUnzip } from 'node:zlib';
import { forwardHeaders } from '@reqmeter/core';
import { invalidOption } from '@reqmeter/core/kit';
import type { HeaderValues } from './options.js';
import { Call } from './traffic/call.js';
import { failure } from './traffic/failures.js';
import { StreamedBody } from './traffic/streamed-body.js';
import { overrideHeaders, type PeerRequest, type ResponseHead, type Traffic } from './traffic/traffic.js';

const BODILESS_STATUSES = [204, 205, 304];
const DECODERS = new Map<unknown, () => Transform>([
  ['gzip', createUnzip],
  ['deflate', createUnzip],
  ['br', createBrotliDecompress],
]);

/** An upstream's `fetch`. It shares the proxy's way to the peers, and gives Node's own `Response`. */
export async function fetchFrom(traffic: Traffic, path: string, init: RequestInit = {}): Promise<Response> {
  if (typeof path !== 'string' || !/^\/(?![/\\])/.test(path)) {
    // The value stays out of the message: a URL may hold a password or a token.
    const problem = "fetch() takes a path that starts with one '/', not a URL, because the upstream chooses the host";
    throw failure('invalid_request', `${traffic.label}: ${problem}`);
  }
  if (init.redirect !== undefined && init.redirect !== 'manual') {
    throw invalidOption('upstream.fetch()', 'redirect', init.redirect, { expected: "'manual' or left out" });
  }
  const request = await peerRequest(traffic, path, init);
  init.signal?.throwIfAborted();
  return send(traffic, request, init.signal);
}

async function peerRequest(traffic: Traffic, path: string, init: RequestInit): Promise<PeerRequest> {
  // A Request encodes the path and every kind of body just as fetch would. Its host is never used.
  const request = new Request(`http://upstream.invalid${path}`, { ...init, signal: null, duplex: 'half' });
  const headers: HeaderValues = {};
  overrideHeaders(headers, forwardHeaders());
  overrideHeaders(headers, await traffic.settings.headers?.(undefined));
  overrideHeaders(headers, Object.fromEntries(request.headers));

  const { pathname, search } = new URL(request.url);
  const target = { method: request.method, path: pathname + search, headers };
  if (request.body === null) return { ...target, body: undefined };
  if (init.body instanceof Blob) headers['content-length'] = String(init.body.size);
  const isStreamed = init.body instanceof Blob || Symbol.asyncIterator in Object(init.body);
  return { ...target, body: isStreamed ? new StreamedBody(request.body) : Buffer.from(await request.arrayBuffer()) };
}

function send(traffic: Traffic, request: PeerRequest, signal: AbortSignal | null | undefined): Promise<Response> {
  return new Promise((resolve, reject) => {
    const body = new Readable({ highWaterMark: 64 * 1024, read: () => call.resume() });
    const call = new Call(traffic, request, {
      head(head) {
        const hasBody = request.method !== 'HEAD' && !BODILESS_STATUSES.includes(head.status);
        resolve(responseOf(head, hasBody ? body : undefined));
      },
      data: (chunk) => body.push(chunk),
      end() {
        signal?.removeEventListener('abort', abort);
        body.push(null);
      },
      fail: (error) => body.destroy(error),
    });

    function abort(): void {
      call.abort();
      body.destroy(signal?.reason);
      reject(signal?.reason);
    }

    signal?.addEventListener('abort', abort);
    // Before the head, an error rejects the promise. After it, the reader of the body gets the error.
    body.on('error', reject).on('close', () => {
      signal?.removeEventListener('abort', abort);
      call.abort();
    });
    call.start();
  });
}

function responseOf({ status, headers: given }: ResponseHead, body: Readable | undefined): Response {
  const headers = new Headers();
  for (const [name, values = []] of Object.entries(given)) {
    for (const value of [values].flat()) headers.append(name, value);
  }
  const init = { status, statusText: STATUS_CODES[status], headers };
  if (body === undefined) return new Response(null, init);

  const decoder = DECODERS.get(headers.get('content-encoding')?.toLowerCase())?.();
  // A failure in the pipeline destroys the decoder, which is how the reader learns of it.
  const decoded = decoder ? pipeline(body, decoder, () => {}) : body;
  const chunks = decoded[Symbol.asyncIterator]();
  // Node 20's Readable.toWeb buffers far ahead of its reader.
  const stream = new ReadableStream<Uint8Array>({
    async pull(controller) {
      const { done, value } = await chunks.next();
      if (done) controller.close();
      else controller.enqueue(value);
    },
    cancel: () => void decoded.destroy(),
  });
  return new Response(stream, init);
}
