import type { EventEmitter } from 'node:events';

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
