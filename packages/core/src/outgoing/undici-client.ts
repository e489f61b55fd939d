import { subscribe, unsubscribe } from 'node:diagnostics_channel';
import type { TLSSocket } from 'node:tls';
import type { PendingHeaders } from '../tracer.js';
import { Call } from './call.js';
import { destinationOf, originOf } from './destination.js';
import { failureType } from './failure.js';
import { before, pinContext } from './methods.js';
import type { Watchers } from './watchers.js';

interface UndiciRequest {
  readonly origin: string | URL;
  readonly method: string;
  readonly path: string;
  readonly upgrade: string | null;
  /** Names and values in turn. Before undici 6, the text of the header lines. */
  readonly headers: readonly unknown[] | string;
  addHeader(name: string, value: string): void;
}

/** What undici publishes. Each channel has only some of these. */
interface Message {
  readonly request: UndiciRequest;
  readonly response: { readonly statusCode: number };
  readonly socket: Partial<TLSSocket>;
  readonly error: unknown;
}

// The methods of a request that lead to its handler, by their names before undici 8 and since.
const ON_UPGRADE = ['onUpgrade', 'onRequestUpgrade'];
const ON_END = ['onComplete', 'onError', 'onResponseEnd', 'onResponseError'];

function pendingHeaders(request: UndiciRequest): PendingHeaders {
  return {
    has(name) {
      const { headers } = request;
      const key = name.toLowerCase();
      if (typeof headers === 'string') return `\n${headers}`.toLowerCase().includes(`\n${key}:`);
      return headers.some((entry, index) => index % 2 === 0 && String(entry).toLowerCase() === key);
    },
    add: (name, value) => request.addHeader(name, value),
  };
}

function begin(request: UndiciRequest, watchers: Watchers): Call {
  const call = new Call(watchers, 'undici', request.method, destinationOf(originOf(request.origin), request.path));
  // The redirect and retry interceptors start their next call from these.
  for (const name of ON_END) pinContext(request, name, call.context);
  // Older versions publish nothing for an upgrade.
  if (request.upgrade || request.method === 'CONNECT') {
    for (const name of ON_UPGRADE) {
      before(request, name, (status: number) => {
        call.status = status;
        call.end();
      });
    }
  }
  return call;
}

/** Sees every request of `fetch` and of each copy of undici, and returns a function that stops. */
export function hookUndici(current: () => Watchers): () => void {
  const calls = new WeakMap<UndiciRequest, Call>();
  const sockets = new WeakSet<object>();

  // What a subscriber throws would be an uncaught exception.
  function listen(channel: string, listener: (message: Message) => void): () => void {
    const guarded = (message: unknown): void => {
      try {
        listener(message as Message);
      } catch (cause) {
        current().failed(cause);
      }
    };
    subscribe(channel, guarded);
    return () => unsubscribe(channel, guarded);
  }

  const removers = [
    listen('undici:request:create', ({ request }) => {
      const call = begin(request, current());
      calls.set(request, call);
      call.start(pendingHeaders(request));
    }),
    listen('undici:client:sendHeaders', ({ request, socket }) => {
      const call = calls.get(request);
      if (call) call.httpVersion = socket.alpnProtocol === 'h2' ? '2' : '1.1';
      if (sockets.has(socket)) return;
      sockets.add(socket);
      // A full pool starts its queued calls from a socket's events. They must not get the ID of whoever opened it.
      pinContext(socket, 'emit', undefined);
    }),
    listen('undici:request:headers', ({ request, response }) => {
      const call = calls.get(request);
      if (call && response.statusCode >= 200) call.status = response.statusCode;
    }),
    listen('undici:request:trailers', ({ request }) => calls.get(request)?.end()),
    listen('undici:request:error', ({ request, error }) => calls.get(request)?.end(failureType(error))),
  ];
  return () => {
    for (const remove of removers) remove();
  };
}
