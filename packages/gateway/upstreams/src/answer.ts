import type { ServerResponse } from 'node:http';
import type { NodeResponse } from '@reqmeter/core';

/** Sends an answer of our own, as JSON that nothing may cache. */
export function answer(res: NodeResponse, status: number, body: object, headers: Record<string, string> = {}): void {
  // Another middleware, such as a timeout, may have answered meanwhile.
  if (res.headersSent) return;
  const text = `${JSON.stringify(body)}\n`;
  (res as ServerResponse).writeHead(status, {
    ...headers,
    'content-type': 'application/json; charset=utf-8',
    'content-length': Buffer.byteLength(text),
    'cache-control': 'no-store',
    'x-content-type-options': 'nosniff',
  });
  res.end(text);
}
