import type { Socket } from 'node:net';

type Write = (this: Socket, ...args: unknown[]) => unknown;

function statusLineIn(chunk: unknown): number | undefined {
  if (typeof chunk !== 'string' && !Buffer.isBuffer(chunk)) return undefined;
  const status = /^HTTP\/1\.[01] (101|[2-5]\d\d)/.exec(chunk.slice(0, 12).toString())?.[1];
  return status === undefined ? undefined : Number(status);
}

/**
 * Calls back with the status of a response that is written straight to the socket.
 * WebSocket libraries answer a handshake that way, so the response object never hears of it.
 *
 * @returns A function that stops watching.
 */
export function onRawResponse(socket: Socket, callback: (status: number) => void): () => void {
  const methods = socket as unknown as Record<'write' | 'end', Write>;
  let watching = true;
  const restorers = (['write', 'end'] as const).map((name) => {
    const original = methods[name];
    const watcher: Write = function (...args) {
      const result = original.apply(this, args);
      const status = watching ? statusLineIn(args[0]) : undefined;
      if (status !== undefined) callback(status);
      return result;
    };
    methods[name] = watcher;
    return () => {
      // If someone has wrapped the watcher since, it stays in their chain and does nothing.
      if (methods[name] === watcher) methods[name] = original;
    };
  });
  return () => {
    watching = false;
    for (const restore of restorers) restore();
  };
}
