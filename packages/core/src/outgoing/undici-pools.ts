import Module from 'node:module';
import { contextStore, type StoredContext } from '../context/store.js';

// A full pool queues a call and starts it later, from another call's events, and only then does undici announce it.
// So the caller's context has to travel with the call, from the first `dispatch` to the last.

const CALLER = Symbol('reqmeter.caller');

type Options = { [CALLER]?: { context: StoredContext | undefined } };
type Dispatch = (this: unknown, options: Options | undefined, ...rest: unknown[]) => unknown;

/** Carries callers' contexts through the dispatchers of each copy of undici that it is shown. */
export class PoolContexts {
  /** One entry per copy of undici. */
  private readonly restorers = new Map<object, () => void>();
  private readonly requestClasses = new WeakSet<object>();
  private stopped = false;

  /** Finds a request's copy of undici among the loaded modules, in time for the calls that will queue behind it. */
  meetRequest(request: object): void {
    if (this.requestClasses.has(request.constructor)) return;
    this.requestClasses.add(request.constructor);
    const loaded = (Module as { _cache?: Record<string, Module | undefined> })._cache ?? {};
    for (const path of Object.keys(loaded).filter((each) =>
      /undici[^\\/]*[\\/]lib[\\/].*dispatcher-base\.js$/.test(each),
    )) {
      this.meetDispatcher(loaded[path]?.exports?.prototype);
    }
  }

  /** Finds the copy behind a dispatcher. A bundled copy is first seen this way, once it has connected. */
  meetDispatcher(dispatcher: object | undefined): void {
    let base = dispatcher as { dispatch: Dispatch } | null | undefined;
    while (base && !Object.hasOwn(base, 'dispatch')) base = Object.getPrototypeOf(base);
    if (!base || this.stopped || this.restorers.has(base)) return;

    const target = base;
    const original = target.dispatch;
    const store = contextStore();
    const isStopped = (): boolean => this.stopped;
    const dispatch: Dispatch = function (options, ...rest) {
      if (isStopped() || typeof options !== 'object' || options === null) return original.call(this, options, ...rest);
      const caller = options[CALLER];
      if (caller) return store.run(caller.context, () => original.call(this, options, ...rest));
      // A copy, since callers reuse and freeze their options.
      return original.call(this, { ...options, [CALLER]: { context: store.getStore() } }, ...rest);
    };
    target.dispatch = dispatch;
    this.restorers.set(target, () => {
      if (target.dispatch === dispatch) target.dispatch = original;
    });
  }

  stop(): void {
    this.stopped = true;
    for (const restore of this.restorers.values()) restore();
  }
}
