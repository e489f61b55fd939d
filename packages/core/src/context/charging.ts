import type { Channel } from 'node:diagnostics_channel';
import { isThenable } from '../base/faults.js';
import type { CallFacts } from '../meter/examiner.js';
import { Context, type RequestContext } from './context.js';
import { contextStore } from './store.js';

/** The parts that stand for other systems. With these names, `timePart` times a client that reqmeter does not know. */
const CALL_PARTS: ReadonlySet<string> = new Set(['db', 'cache', 'http']);

/** A piece of work that is being charged to a request. */
export interface Charge {
  /** Call it exactly once. */
  end(): void;
}

/** A charge that shares its readings of `performance.now()`. One made by an installed 0.2.0 has none to share. */
export interface CallCharge extends Charge {
  readonly startedAt?: number;
  /** Call it exactly once. Returns the time. */
  end(): number | undefined;
}

/**
 * Starts charging time to a part of the current request. Returns `undefined` if the request has no `breakdown` or has ended.
 *
 * @param calls What to add to the part's count: 0 for a wait that only leads up to a call. Default: 1.
 * @param isWait Whether the time also counts as the part's `waitMs`, the wait for a connection. Default: `calls === 0`.
 */
export function chargeTo(name: string, calls = 1, isWait: boolean = calls === 0): Charge | undefined {
  return contextStore()
    .getStore()
    ?.parts?.begin(name, calls, isWait ? 'wait' : 'call');
}

/** As `chargeTo`, for one call that findings can then describe. */
export function chargeCall(name: string, call: CallFacts): CallCharge | undefined {
  return contextStore().getStore()?.parts?.begin(name, 1, 'call', call);
}

/** Stands in for a context, and has all of it but the parts. */
class UnchargedContext extends Context {
  readonly #original: Context;

  constructor(context: Context) {
    // A client reconnects in the context of its last try, so stand-ins must not form a chain.
    const original = #original in context ? context.#original : context;
    super(original.requestId, original.idHeader, {
      context: original,
      matchedRoute: () => original.route,
      ignore: () => original.ignore(),
      countError: (error) => original.fail(error),
    });
    this.#original = original;
    this.name = original.name;
    this.operation = original.operation;
    this.traceId = original.traceId;
    this.span = original.span;
    this.traceparent = original.traceparent;
  }

  override get fields(): Context['fields'] {
    return this.#original.fields;
  }

  override get tags(): Context['tags'] {
    return this.#original.tags;
  }
}

/**
 * Runs work that is not charged to the current request. The work still has the request's ID, fields, tags and span.
 * Drivers open connections in it, so that a request makes the same number of calls whether or not it is the first.
 */
export function runUncharged<Result>(work: () => Result): Result {
  const store = contextStore();
  const context = store.getStore();
  return context ? store.run(new UnchargedContext(context), work) : work();
}

/**
 * Charges sync or async work to a named part of the current request, and returns its result.
 * Without `breakdown`, or outside a request, it only calls `work`.
 *
 * @example
 * const html = await timePart('render', () => renderPage(user));
 */
export function timePart<Result>(
  name: string,
  work: () => Result,
): Result extends PromiseLike<infer Value> ? Promise<Value> : Result;
export function timePart(name: string, work: () => unknown): unknown {
  const charge = contextStore()
    .getStore()
    ?.parts?.begin(name, 1, CALL_PARTS.has(name) ? 'call' : 'code');
  let isPending = false;
  try {
    const result = work();
    if (!isThenable(result)) return result;
    // A query builder runs each time that it is awaited, so it is awaited once, here.
    const promise = Promise.resolve(result);
    isPending = true;
    return charge ? promise.finally(() => charge.end()) : promise;
  } finally {
    if (!isPending) charge?.end();
  }
}

/**
 * Restores a context for the callbacks that a library runs through a diagnostics channel. `contextOf` picks it.
 *
 * @returns A function that undoes it.
 */
export function restoreContextIn(
  channel: Channel,
  contextOf: (message: object) => RequestContext | undefined,
): () => void {
  const store = contextStore();
  channel.bindStore(store, contextOf as (message: unknown) => Context);
  return () => void channel.unbindStore(store);
}
