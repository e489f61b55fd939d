import type { EventEmitter } from 'node:events';
import type { NodeRequest } from '../request/node-types.js';

/** The callbacks waiting on each connection: one per response that Node has queued behind another. */
const waiting = new WeakMap<EventEmitter, Set<() => void>>();

/**
 * Calls back when a connection closes. However many callbacks wait, the connection gets one listener.
 *
 * @returns A function that stops waiting.
 */
export function onConnectionClose(connection: EventEmitter, callback: () => void): () => void {
  const known = waiting.get(connection);
  const callbacks = known ?? new Set<() => void>();
  if (known === undefined) {
    waiting.set(connection, callbacks);
    connection.once('close', () => {
      for (const each of callbacks) each();
    });
  }
  callbacks.add(callback);
  return () => callbacks.delete(callback);
}

/** True for an error that only repeats that the client left, as body parsers and Koa raise. It is not the app's. */
export function isDisconnect(req: NodeRequest, error: unknown): boolean {
  if (req.aborted) return true;
  if (req.httpVersionMajor === 2 || error == null || error !== req.socket?.errored) return false;
  return /^(HPE_|ECONNRESET|EPIPE|ERR_HTTP_REQUEST_TIMEOUT)/.test(String((error as NodeJS.ErrnoException).code));
}
