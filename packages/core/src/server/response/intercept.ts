import type { EventEmitter } from 'node:events';
import type { Context } from '../../context/context.js';
import { contextStore } from '../../context/store.js';
import type { NodeRequest, NodeResponse } from '../../kit/http.js';
import type { HeadersArgument } from './headers.js';

/** Hears what happens to one request and its response. None of its methods may throw. */
export interface Interceptor {
  onRequestData(chunk: unknown): void;
  onResponseEvent(event: string | symbol): void;
  /** Returns the headers to pass on to `writeHead`. */
  beforeHead(status: number, headers: HeadersArgument): HeadersArgument;
  afterHead(): void;
}

type Emit = (this: EventEmitter, event: string | symbol, ...args: unknown[]) => boolean;
type WriteHead = (this: NodeResponse, status: number, reason?: unknown, headers?: unknown) => unknown;

/**
 * Wraps `emit` on the request and the response, and `writeHead` on the response.
 * Their events come from the connection, outside any request's context, so `emit` is the one place to restore it for
 * every listener. It also shows each event to the interceptor without adding a listener.
 */
export function intercept(req: NodeRequest, res: NodeResponse, context: Context, interceptor: Interceptor): void {
  const store = contextStore();
  const request = req as unknown as { emit?: Emit };
  const response = res as unknown as { emit?: Emit; writeHead?: WriteHead };
  const { emit: emitOnRequest } = request;
  const { emit: emitOnResponse, writeHead } = response;

  // A mock may lack any of the three, and must not seem to have gained it.
  if (emitOnRequest && Object.isExtensible(req))
    request.emit = function (...args) {
      if (args[0] === 'data') interceptor.onRequestData(args[1]);
      if (store.getStore() === context) return emitOnRequest.apply(this, args);
      return store.run(context, Reflect.apply, emitOnRequest, this, args);
    };

  if (emitOnResponse)
    response.emit = function (...args) {
      interceptor.onResponseEvent(args[0]);
      if (store.getStore() === context) return emitOnResponse.apply(this, args);
      return store.run(context, Reflect.apply, emitOnResponse, this, args);
    };

  if (writeHead)
    response.writeHead = function (status, reason, headers) {
      const hasReason = typeof reason === 'string';
      const all = interceptor.beforeHead(status, (hasReason ? headers : (headers ?? reason)) as HeadersArgument);
      // Other libraries' wrappers count their arguments, so none is passed that has no value.
      let result: unknown;
      if (hasReason)
        result = all == null ? writeHead.call(this, status, reason) : writeHead.call(this, status, reason, all);
      else result = all == null ? writeHead.call(this, status) : writeHead.call(this, status, all);
      interceptor.afterHead();
      return result;
    };
}
