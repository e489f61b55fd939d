import { AsyncLocalStorage } from 'node:async_hooks';
import type { Tags } from '../meter/types.js';

/** What reqmeter knows about the current request or job, and what the app can add to it. */
export interface RequestContext {
  readonly requestId: string;
  /** The route template matched so far. Assigning one overrides the framework's. */
  route: string | undefined;
  /** The name given by `named` or `wrap`. */
  readonly name: string | undefined;
  /** Set by a tracing sink, or by the app. It reaches logs and exemplars. */
  traceId: string | undefined;
  /** Fields to add to the access log entry and to `logFields()`. */
  readonly fields: Record<string, unknown>;
  /** Tags to add to this request's metrics. Keep their values few. */
  readonly tags: Record<string, Tags[string]>;
  /** Leaves this request out of metrics and the access log. */
  ignore(): void;
  /** Counts an error that the app caught itself. The first error of a request is the one kept. */
  fail(error: unknown): void;
}

/** A context as the store holds it. */
export interface StoredContext extends RequestContext {
  /** The header that carries the ID, spelt as configured. */
  readonly idHeader: string;
  readonly spanId: string | undefined;
}

const STORE = Symbol.for('reqmeter.store');

/** Where a request keeps its context. Registered, so that every copy of reqmeter finds the same one. */
export const CONTEXT: unique symbol = Symbol.for('reqmeter.context');

type ContextStore = AsyncLocalStorage<StoredContext | undefined>;

let store: ContextStore | undefined;

/** The process's one context store, shared by the ESM build, the CommonJS build and other installed copies. */
export function contextStore(): ContextStore {
  if (store) return store;
  const shared = globalThis as { [STORE]?: ContextStore };
  shared[STORE] ??= new AsyncLocalStorage();
  store = shared[STORE];
  return store;
}
