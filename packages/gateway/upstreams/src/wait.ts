import { setTimeout as delay } from 'node:timers/promises';

/** Waits without keeping the process alive. Resolves to `false`, at once, when the signal aborts. */
export function wait(ms: number, signal: AbortSignal): Promise<boolean> {
  return delay(ms, true, { signal, ref: false }).catch(() => false);
}
