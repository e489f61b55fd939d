import type { Attributes } from '@opentelemetry/api';
import type { NodeRequest } from '@reqmeter/core';
import { DEFAULT_PORTS, type Exchange, type OutgoingCall } from '@reqmeter/core/kit';
import { REQUEST_ID, redactQuery, withoutBlanks } from '../conventions.js';

const AUTHORITY = /^(?:\[(?<ipv6>[\da-f:.]+)\]|(?<name>[\w.-]+))(?::(?<port>\d{1,5}))?$/i;

function commonAttributes({ method, requestId }: Exchange, known: boolean): Attributes {
  return {
    'http.request.method': known ? method : '_OTHER',
    'http.request.method_original': known ? undefined : method,
    [REQUEST_ID]: requestId,
  };
}

function serverAt(authority: string, scheme: Exchange['scheme']): Attributes {
  const { ipv6, name, port } = AUTHORITY.exec(authority)?.groups ?? {};
  const address = ipv6 ?? name;
  return address === undefined
    ? {}
    : { 'server.address': address, 'server.port': Number(port ?? DEFAULT_PORTS[scheme]) };
}

/** The host that a request names. */
export function authorityOf({ headers }: NodeRequest): string {
  return String(headers[':authority'] ?? headers.host ?? '');
}

/** What is known of a server span only at its end: what trusted proxies say, and what its route hides of its path. */
export function finalAttributes({ forwarded, scheme, path }: Exchange, authority: string): Attributes {
  return withoutBlanks({
    'url.path': path,
    'url.scheme': forwarded?.scheme,
    'client.address': forwarded?.clientAddress,
    ...(forwarded && serverAt(forwarded.host ?? authority, forwarded.scheme ?? scheme)),
  });
}

/** What a server span starts with, so that a sampler can use it. `known` is whether the method is. */
export function requestAttributes(req: NodeRequest, exchange: Exchange, known: boolean): Attributes {
  const { headers, url = '' } = req;
  const mark = url.indexOf('?');
  return withoutBlanks({
    ...commonAttributes(exchange, known),
    'url.scheme': exchange.scheme,
    'url.path': exchange.path,
    'url.query': mark === -1 ? undefined : redactQuery(url.slice(mark + 1)),
    ...serverAt(authorityOf(req), exchange.scheme),
    'client.address': req.socket?.remoteAddress,
    'network.peer.address': req.socket?.remoteAddress,
    'user_agent.original': headers['user-agent'],
    'network.protocol.version': exchange.httpVersion,
  });
}

/** What a client span starts with. Core never hands over a URL's credentials, so `url.full` has none. */
export function callAttributes(call: OutgoingCall, known: boolean): Attributes {
  const { scheme, host, port, path, query } = call;
  const authority = (host.includes(':') ? `[${host}]` : host) + (port === DEFAULT_PORTS[scheme] ? '' : `:${port}`);
  return withoutBlanks({
    ...commonAttributes(call, known),
    'server.address': host,
    'server.port': port,
    'url.full': `${scheme}://${authority}${path.startsWith('/') ? path : ''}${redactQuery(query)}`,
  });
}
