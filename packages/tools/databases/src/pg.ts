import { bindContext } from '@reqmeter/core';
import { patchMethod } from '@reqmeter/core/kit';
import { type Calls, type Finish, type System, startWait } from './calls.js';
import { exportsOf } from './installed.js';

// pg has no tracing channel, so three of its methods are wrapped.

/** The exports of pg. */
export interface Pg {
  readonly Client: { readonly prototype: object };
  readonly Pool: { readonly prototype: object };
}

interface Client {
  readonly host?: string;
  readonly port?: number;
  readonly database?: string;
}

type Callback = (error: unknown, ...rest: unknown[]) => unknown;
type Call = (args: unknown[]) => unknown;

const POSTGRESQL: System = { name: 'postgresql', part: 'db' };

/** A callback comes in the context of whoever opened or last used the connection, and may start the next query. */
function finishing(callback: Callback, finish: Finish): Callback {
  return bindContext(function (this: unknown, error: unknown, ...rest: unknown[]) {
    finish(error);
    return callback.call(this, error, ...rest);
  });
}

/** Makes a call that either takes a callback or gives a promise. */
function follow(call: Call, args: unknown[], finish: Finish): unknown {
  const at = args.findLastIndex((arg) => typeof arg === 'function');
  const failed = (error: unknown): never => {
    finish(error);
    throw error;
  };
  try {
    if (at !== -1) return call(args.with(at, finishing(args[at] as Callback, finish)));
    const result = call(args) as Partial<PromiseLike<unknown>> | undefined;
    if (typeof result?.then !== 'function') return result;
    // The derived promise is the one returned, so that an unhandled rejection stays unhandled.
    return result.then((value) => {
      finish();
      return value;
    }, failed);
  } catch (error) {
    return failed(error);
  }
}

/** A cursor, a stream or a `Query` object. Listening for its errors would keep them from the app. */
function followSubmitted(query: object, finish: Finish): void {
  for (const method of ['handleError', 'handleReadyForQuery']) {
    const inContext = bindContext((work: () => unknown) => work());
    patchMethod(query, method, (original, self, args) => {
      finish(method === 'handleError' ? args[0] : undefined);
      return inContext(() => original.apply(self, args));
    });
  }
}

function followQuery(call: Call, args: unknown[], finish: Finish): unknown {
  const config = args[0] as { submit?: unknown; callback?: unknown } | null | undefined;
  if (typeof config?.submit === 'function') {
    followSubmitted(config, finish);
  } else if (typeof config?.callback === 'function' && !args.some((arg) => typeof arg === 'function')) {
    // pg takes a callback among the arguments in place of this one.
    return follow(call, [config, args[1], config.callback], finish);
  }
  return follow(call, args, finish);
}

/** Wraps one copy of pg, and gives the functions that undo it. */
export function wrapPg({ Client, Pool }: Pg, calls: Calls): (() => void)[] {
  return [
    patchMethod<Client>(Client.prototype, 'query', (original, client, args) => {
      const target = { serverAddress: client.host, serverPort: client.port, database: client.database };
      return followQuery((given) => original.apply(client, given), args, calls.start(POSTGRESQL, target));
    }),
    ...[Pool, Client].map(({ prototype }) =>
      patchMethod(prototype, 'connect', (original, self, args) =>
        follow((given) => original.apply(self, given), args, startWait(POSTGRESQL)),
      ),
    ),
  ];
}

/** The copies of pg that are not bundled. */
export function installedPg(): Pg[] {
  return exportsOf<Pg>('pg', /[\\/]node_modules[\\/]pg[\\/]lib[\\/]index\.js$/);
}
