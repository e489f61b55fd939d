import { channel } from 'node:diagnostics_channel';
import { getContext, type RequestContext } from '@reqmeter/core';
import { listenTo, restoreContextIn } from '@reqmeter/core/kit';
import { type Calls, type Finish, type System, startWait, type Target } from './calls.js';

/** What a client publishes at each step of one call. */
interface Traced extends Target {
  readonly error?: unknown;
  readonly batchMode?: string;
}

const MYSQL: System = { name: 'mysql', part: 'db' };

/** Redis, whichever the client. */
export const REDIS: System = { name: 'redis', part: 'cache' };

function follow(name: string, start: (traced: Traced) => Finish | undefined): (() => void)[] {
  const open = new WeakMap<object, { finish: Finish | undefined; context: RequestContext | undefined }>();
  const finish = (traced: Traced): void => open.get(traced)?.finish?.(traced.error);
  return [
    listenTo<Traced>(`tracing:${name}:start`, (traced) =>
      open.set(traced, { finish: start(traced), context: getContext() }),
    ),
    // A call that throws at once has no later step.
    listenTo(`tracing:${name}:error`, finish),
    listenTo(`tracing:${name}:asyncStart`, finish),
    // A callback comes in the context of whoever opened or last used the connection, and may start the next query.
    restoreContextIn(channel(`tracing:${name}:asyncStart`), (traced) =>
      open.has(traced) ? open.get(traced)?.context : getContext(),
    ),
  ];
}

/** Follows mysql2, ioredis and redis on their tracing channels, and gives the functions that stop it. */
export function followChannels(calls: Calls): (() => void)[] {
  const query = (traced: Traced): Finish => calls.start(MYSQL, traced);
  const command = (traced: Traced): Finish => calls.start(REDIS, traced);
  return [
    follow('mysql2:query', query),
    follow('mysql2:execute', query),
    follow('mysql2:connect', () => startWait(MYSQL)),
    follow('mysql2:pool:connect', () => startWait(MYSQL)),
    follow('ioredis:command', command),
    follow('node-redis:command', command),
    // Any other batch also publishes each of its commands.
    follow('node-redis:batch', (traced) =>
      traced.batchMode === 'MULTI' ? command({ ...traced, command: 'MULTI' }) : undefined,
    ),
  ].flat();
}
