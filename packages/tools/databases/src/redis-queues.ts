import { bindContext } from '@reqmeter/core';
import { patchMethod } from '@reqmeter/core/kit';
import { startWait } from './calls.js';
import { REDIS } from './channels.js';
import { exportsOf } from './installed.js';

// The Redis clients publish a command as it is written. One that had to wait is written in some other request's context.

interface Class {
  readonly prototype: object;
}

type Resume = (send: () => unknown) => unknown;

/** Starts a wait. The result ends it, and goes on in the context of the request that waited. */
function waitUntilResumed(): { resume: Resume; giveUp: () => void } {
  const finish = startWait(REDIS);
  const resume: Resume = bindContext((send) => {
    finish();
    return send();
  });
  return { resume, giveUp: finish };
}

/** ioredis queues commands while it connects, and then sends each again. */
function wrapOfflineQueue({ prototype }: Class): () => void {
  const waiting = new WeakMap<object, Resume>();
  type Command = { promise?: Promise<unknown> };
  return patchMethod<{ status?: string }, [Command]>(prototype, 'sendCommand', (original, client, args) => {
    const [command] = args;
    const send = (): unknown => original.apply(client, args);
    const resume = waiting.get(command);
    if (resume) return resume(send);
    if (client.status === 'ready' || !command?.promise) return send();
    const wait = waitUntilResumed();
    waiting.set(command, wait.resume);
    // ioredis's own tracing marks each command's promise as handled in the same way.
    command.promise.then(wait.giveUp, wait.giveUp);
    return send();
  });
}

/** The pool of redis runs a task when a client is free. */
function wrapPool({ prototype }: Class): () => void {
  return patchMethod<unknown, [(client: unknown) => unknown]>(
    prototype,
    'execute',
    (original, pool, [task, ...rest]) => {
      const { resume, giveUp } = waitUntilResumed();
      const result = original.call(pool, (client: unknown) => resume(() => task(client)), ...rest);
      return Promise.resolve(result).finally(giveUp);
    },
  );
}

/** Wraps the queues of the copies that are not bundled, and gives the functions that undo it. */
export function wrapRedisQueues(): (() => void)[] {
  const clients = exportsOf<{ default?: Class }>('ioredis', /[\\/]ioredis[\\/]built[\\/]Redis\.js$/);
  const pools = exportsOf<{ RedisClientPool?: Class }>(
    'redis',
    /[\\/]@redis[\\/]client[\\/]dist[\\/]lib[\\/]client[\\/]pool\.js$/,
  );
  return [
    ...clients.flatMap((module) => (module.default ? wrapOfflineQueue(module.default) : [])),
    ...pools.flatMap((module) => (module.RedisClientPool ? wrapPool(module.RedisClientPool) : [])),
  ];
}
