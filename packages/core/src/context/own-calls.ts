import { Context } from './context.js';
import { DEFAULT_ID_HEADER } from './request-id.js';
import { contextStore } from './store.js';

const OWN_CALLS: unique symbol = Symbol.for('reqmeter.ownCalls');

/** Runs a sink's own sending. HTTP calls that `send` starts, now or later, are not measured as the app's. */
export function runAsOwnCalls<T>(send: () => T): T {
  return contextStore().run(Object.assign(new Context('reqmeter', DEFAULT_ID_HEADER), { [OWN_CALLS]: true }), send);
}

/** True inside {@link runAsOwnCalls}. */
export function isOwnCall(): boolean {
  const context = contextStore().getStore();
  return context !== undefined && OWN_CALLS in context;
}
