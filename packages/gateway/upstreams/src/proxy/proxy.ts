import { AsyncResource } from 'node:async_hooks';
import type { IncomingMessage } from 'node:http';
import type { Duplex } from 'node:stream';
import { forwardHeaders, getContext, type NodeRequest, type NodeResponse } from '@reqmeter/core';
import { createInstrumentation } from '@reqmeter/core/kit';
import type { HeaderValues } from '../options.js';
import { failure } from '../traffic/failures.js';
import { overrideHeaders, type Traffic } from '../traffic/traffic.js';
import { type Incoming, type Next, Relay } from './relay.js';
import { declaresBody, requestBody } from './request-body.js';
import { requestHeaders } from './request-headers.js';
import { isAmbiguous, originForm } from './target.js';
import { responseOn, Tunnel } from './tunnel.js';

/** A handler for node:http, node:http2 and Express. */
export type ProxyHandler = (req: NodeRequest, res: NodeResponse, next?: Next) => void;

/** A listener for a server's `upgrade` event. */
export type UpgradeHandler = (req: IncomingMessage, socket: Duplex, head: Buffer) => void;

/** Builds an upstream's `proxy` and `upgrade`. */
export function createProxy(traffic: Traffic): { proxy: ProxyHandler; upgrade: UpgradeHandler } {
  const { headers: extraHeaders, path: rewrite, trustForwarded = false, allowAmbiguousPaths } = traffic.settings;
  const instrumentation = createInstrumentation('createUpstream()', {});

  function forward({ req, idHeader, requestId, prefix }: Incoming, relay: Relay, upgrade?: string): void {
    if (!allowAmbiguousPaths && isAmbiguous((req as { originalUrl?: string }).originalUrl ?? req.url ?? '')) {
      relay.refuse(
        400,
        failure('invalid_request', `${traffic.label}: a peer could read the path as another (see allowAmbiguousPaths)`),
      );
      return;
    }
    const target = rewrite ? rewrite(req) : req.url;
    if (rewrite && typeof target !== 'string') {
      throw failure('invalid_request', `${traffic.label}: the "path" callback must return a string`);
    }
    const path = originForm(target ?? '');
    const coding = req.headers['transfer-encoding'];
    // Node undoes only the chunking, so a body in any other transfer coding would reach the peer mislabelled.
    const hasOtherCoding = coding !== undefined && coding.toLowerCase() !== 'chunked';
    if (path === undefined || hasOtherCoding) {
      relay.refuse(hasOtherCoding ? 501 : 400);
      return;
    }

    const trusted = typeof trustForwarded === 'function' ? trustForwarded(req) === true : trustForwarded;
    const headers = requestHeaders(req, trusted, prefix);
    headers[idHeader] = requestId;
    const send = (extra?: HeaderValues): void => {
      overrideHeaders(headers, extra);
      relay.send(traffic, { method: req.method ?? 'GET', path, headers, body: requestBody(req, headers), upgrade });
    };
    // The promise also gives Node the moment that it needs to parse a body that came with the head.
    if (extraHeaders === undefined && !declaresBody(req)) send();
    else {
      Promise.resolve(extraHeaders?.(req))
        .then(send)
        .catch((error) => relay.fail(error));
    }
  }

  function incomingOf(req: NodeRequest, res: NodeResponse, next?: Next): Incoming {
    // Without the response, this only gives the request an ID, for an app that is not instrumented.
    if (!getContext(req)) instrumentation.enter(req);
    const [name, requestId] = Object.entries(forwardHeaders(req))[0] as [string, string];
    const prefix = rewrite ? '' : ((req as { baseUrl?: string }).baseUrl ?? '');
    return { req, res, next, idHeader: name.toLowerCase(), requestId, prefix };
  }

  function upgrade(req: IncomingMessage, socket: Duplex, head: Buffer): void {
    const res = responseOn(req, socket);
    if (res === undefined) return;
    const incoming = incomingOf(req, res);
    const tunnel = new Tunnel(incoming, socket, head, traffic);
    // Through a tunnel of another protocol, such as h2c, a client could make requests that no guard sees.
    const isWebSocket =
      req.method === 'GET' && req.headers.upgrade?.toLowerCase() === 'websocket' && !declaresBody(req);
    try {
      if (isWebSocket) forward(incoming, tunnel, 'websocket');
      else tunnel.refuse(400);
    } catch (error) {
      tunnel.fail(error);
    }
  }

  function proxy(req: NodeRequest, res: NodeResponse, next?: Next): void {
    // Middleware that listens for data has set the body flowing, and what flows before a peer is ready would be lost.
    if (req.readableFlowing && declaresBody(req)) req.pause();
    // A pipelined request waits for its turn on the connection. Until then it would not hear the client leave.
    if (res.socket === null && !res.writableEnded) {
      const takeTurn = AsyncResource.bind(() => process.nextTick(proxy, req, res, next));
      res.once('socket', takeTurn);
      return;
    }
    const incoming = incomingOf(req, res, next);
    const relay = new Relay(incoming);
    try {
      forward(incoming, relay);
    } catch (error) {
      relay.fail(error);
    }
  }

  return { proxy, upgrade };
}
