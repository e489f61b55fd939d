import type { Meter } from '@reqmeter/core';
import { checkOptions, type OptionRules, rule } from '@reqmeter/core/kit';
import { Calls } from './calls.js';
import { followChannels } from './channels.js';
import { installedPg, type Pg, wrapPg } from './pg.js';
import { wrapRedisQueues } from './redis-queues.js';

/** Options of {@link instrumentDatabases}. */
export interface DatabaseOptions {
  /** Records every call as `db.client.operation.duration`. Default: none, so calls are only charged to requests. */
  meter?: Meter;
  /** The pg module, for an app that bundles it. Default: the installed one. */
  pg?: Pg;
}

const RULES: OptionRules = {
  meter: rule.meter,
  pg: {
    expected: 'the pg module, with Client and Pool',
    test: (value) =>
      [(value as Pg | null)?.Client, (value as Pg | null)?.Pool].every((each) => typeof each === 'function'),
  },
};

interface Hooks {
  readonly calls: Calls;
  readonly stops: (() => void)[];
  /** The `Client` of each copy of pg that is wrapped. */
  readonly wrapped: Set<object>;
  users: number;
}

/** One set of hooks for every set-up and every copy of reqmeter, so that no call is counted twice. */
const HOOKS = Symbol.for('reqmeter.databases');

function startHooks(): Hooks {
  const calls = new Calls();
  return { calls, stops: [...followChannels(calls), ...wrapRedisQueues()], wrapped: new Set(), users: 0 };
}

/**
 * Charges the calls of pg and mysql2 to a request's `db` part, and those of ioredis and redis to `cache`, with the wait
 * for a connection. Statements and values are never kept.
 *
 * @returns A function that undoes it.
 * @example
 * instrumentDatabases({ meter });
 */
export function instrumentDatabases(options: DatabaseOptions = {}): () => void {
  checkOptions('instrumentDatabases()', options, RULES);
  const shared = process as { [HOOKS]?: Hooks };
  const hooks = shared[HOOKS] ?? startHooks();
  shared[HOOKS] = hooks;
  hooks.users++;
  for (const pg of options.pg ? [options.pg] : installedPg()) {
    if (!hooks.wrapped.has(pg.Client)) hooks.stops.push(...wrapPg(pg, hooks.calls));
    hooks.wrapped.add(pg.Client);
  }
  const removeMeter = options.meter && hooks.calls.add(options.meter);
  let isUndone = false;
  return () => {
    if (isUndone) return;
    isUndone = true;
    removeMeter?.();
    if (--hooks.users > 0) return;
    for (const stop of hooks.stops) stop();
    delete shared[HOOKS];
  };
}
