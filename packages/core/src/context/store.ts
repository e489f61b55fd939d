import { AsyncLocalStorage } from 'node:async_hooks';
import type { Context } from './context.js';

const STORE = Symbol.for('reqmeter.store');

type ContextStore = AsyncLocalStorage<Context | undefined>;

let store: ContextStore | undefined;

/** The process's one context store, shared by the ESM build, the CommonJS build and other installed copies. */
export function contextStore(): ContextStore {
  if (store) return store;
  const shared = globalThis as { [STORE]?: ContextStore };
  shared[STORE] ??= new AsyncLocalStorage();
  store = shared[STORE];
  return store;
}
