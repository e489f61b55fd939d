import { setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';
import { bindContext, getContext, getRequestId, logFields } from 'reqmeter';
import { dashboard } from 'reqmeter/dashboard';
import { otel } from 'reqmeter/otel';
import { prometheus } from 'reqmeter/prometheus';
import { describe, expect, test } from 'vitest';
import { createClient } from '../support/clients.js';
import { observe, signal } from '../support/observed.js';
import { ADAPTERS, serve } from './adapters.js';

setFlagsFromString('--expose-gc');
const collectGarbage = runInNewContext('gc');

/** Captures the context in each way that outlives a request. No closure here can see the request itself. */
function outlive(kept: unknown[]): void {
  const nothing = () => {};
  kept.push(setTimeout(nothing, 3_600_000).unref(), Promise.resolve(), getContext(), bindContext(nothing));
}

describe.each(ADAPTERS)('$name', (adapter) => {
  test('an ended request is collected, whatever captured its context', async () => {
    const kept: unknown[] = [];
    const refs: [string, WeakRef<object>][] = [];
    const watch = (name: string, objects: Record<string, object>) => {
      outlive(kept);
      for (const [kind, object] of Object.entries(objects)) refs.push([`${name} ${kind}`, new WeakRef(object)]);
    };
    const arrived = signal();
    const routes = [
      { path: '/ok', name: 'ok', answer: (req, res) => void watch('ok', { req, res }) },
      {
        path: '/fails',
        answer(req, res) {
          const error = Object.assign(new Error('no'), { req });
          watch('failed', { req, res, error });
          throw error;
        },
      },
      {
        path: '/left',
        raw(req, res) {
          watch('left', { req, res, ...(adapter.protocol === 'http1' && { socket: req.socket }) });
          arrived.fire();
        },
      },
      { path: '/last', answer: () => ({}) },
    ];
    const sinks = [prometheus({ exemplars: true }), dashboard({ slowMs: 1 }), otel({ spans: true })];
    const app = await serve(adapter, routes, { sizes: true }, { seen: observe({ sinks }) });

    await app.send('/ok');
    await app.send('/fails');
    const leaving = createClient(app.port, adapter.protocol).open('/left');
    leaving.upload.end();
    await arrived.fired;
    leaving.leave();
    // Node and the frameworks keep a connection's latest request, with or without reqmeter.
    await app.send('/last');
    await app.settled(4);

    expect(refs.length).toBeGreaterThanOrEqual(7);
    await expect
      .poll(async () => {
        collectGarbage();
        return refs.filter(([, ref]) => ref.deref()).map(([name]) => name);
      })
      .toEqual([]);
    expect(kept).toHaveLength(12);
  });

  test('background work still has the ID, the fields, the route and the name', async () => {
    const ended = signal();
    let later: Promise<unknown> | undefined;
    const answer = () => {
      getContext().fields.plan = 'pro';
      later = ended.fired.then(() => {
        // Too late to count, and harmless.
        getContext().fail(new Error('late'));
        getContext().ignore();
        return [getRequestId(), logFields(), getContext().route, getContext().name];
      });
      return {};
    };
    const app = await serve(adapter, [{ path: '/users/:id', name: 'user', answer }]);
    await app.send('/users/1', { headers: { 'x-request-id': 'abc' } });
    await app.settled();
    ended.fire();
    expect(await later).toEqual(['abc', { plan: 'pro', requestId: 'abc' }, '/users/:id', 'user']);
    expect([app.faults, app.tags('http.server.errors')]).toEqual([[], []]);
  });
});
