import { EventEmitter } from 'node:events';
import { Readable } from 'node:stream';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { instrumentEvents } from 'reqmeter';
import { describe, expect, test, vi } from 'vitest';
import { recordedMeter } from './recorded.js';

function watch(options = {}, emitter = new EventEmitter()) {
  const recorded = recordedMeter();
  const undo = instrumentEvents(emitter, { meter: recorded.meter, ...options });
  const seen = () => recorded.metrics.measurements().map(({ type, name, value }) => `${type} ${name} ${value}`);
  return { ...recorded, emitter, undo, seen };
}

describe('instrumentEvents', () => {
  test.each([
    ['UserRegistrationCompletedEvent', 'user.registration.completed.count'],
    ['HTTPRequestFailed', 'http.request.failed.count'],
    ['s3UploadDone', 's3.upload.done.count'],
    ['ORDER_PAID_EVENT', 'order.paid.count'],
    ['cache:miss', 'cache.miss.count'],
    ['EventStored', 'event.stored.count'],
    ['prevent', 'prevent.count'],
    ['CaféÉteint', 'café.éteint.count'],
    ['a|b\nc', 'a.b.c.count'],
    ['__proto__', 'proto.count'],
    ['', 'event.count'],
    [404, '404.count'],
  ])('counts %j as %s', (event, name) => {
    const { emitter, seen } = watch();
    emitter.emit(event, 99);
    expect(seen()).toEqual([`counter ${name} 1`]);
  });

  test('takes shared settings, which an event can override, and feeds several metrics from one event', () => {
    const { emitter, seen, metrics } = watch({
      name: (event) => `shop.${event}`,
      type: 'histogram',
      value: (order) => order.total,
      tags: { region: 'eu' },
      events: {
        paid: [{}, { name: 'buyers', type: 'set', value: (order) => order.user, tags: ({ plan }) => ({ plan }) }],
        viewed: { type: 'counter', value: 2 },
        noisy: false,
        '*': { type: 'gauge' },
      },
    });
    for (const event of ['paid', 'viewed', 'noisy', 'other']) emitter.emit(event, { total: 30, user: 'u1', plan: 'a' });
    expect(seen()).toEqual(['histogram shop.paid 30', 'set buyers u1', 'counter shop.viewed 2', 'gauge shop.other 30']);
    expect(metrics.measurements('buyers')[0].tags).toEqual({ region: 'eu', plan: 'a' });
  });

  test('records only listed events, and tags them when they share a name', () => {
    const { emitter, metrics } = watch({ events: ['read', 'write'], name: 'disk', type: 'timing' });
    emitter.emit('read', 5);
    emitter.emit('seek', 6);
    emitter.emit('write');
    expect(metrics.measurements()).toMatchObject([{ name: 'disk', value: 5, tags: { event: 'read' } }]);
  });

  test('changes nothing for the emitter', async () => {
    const { emitter, seen } = watch();
    const listener = vi.fn();
    emitter.on('newListener', () => {}).on('done', listener);
    expect([emitter.emit('done', 1, 2), emitter.emit(Symbol('private'))]).toEqual([true, false]);
    expect([listener.mock.contexts, listener.mock.calls]).toEqual([[emitter], [[1, 2]]]);
    expect(() => emitter.emit('error', new Error('unheard'))).toThrow('unheard');
    expect(seen()).toEqual(['counter done.count 1', 'counter error.count 1']);

    const stream = watch({ events: { data: { value: (chunk) => chunk.length } } }, Readable.from(['ab', 'cde']));
    await nextTurn();
    expect(await stream.emitter.toArray()).toEqual(['ab', 'cde']);
    expect(stream.metrics.counter('data.count')).toBe(5);
  });

  test('reports bad callbacks and values, and still emits', () => {
    const broken = () => JSON.parse('{');
    const { emitter, seen, faults } = watch({
      events: { done: [{ value: broken }, { name: broken, tags: broken }, { type: 'gauge' }] },
    });
    expect(emitter.on('done', () => {}).emit('done', {})).toBe(true);
    expect(seen()).toEqual(['counter done.count 1']);
    expect(faults.map(({ code }) => code.slice(13))).toEqual(['CALLBACK', 'CALLBACK', 'CALLBACK', 'INVALID_VALUE']);
  });

  test('folds event names past the limit into one metric', () => {
    const { emitter, metrics, faults } = watch();
    for (let id = 0; id < 1500; id++) emitter.emit(`reply:${id}`);
    expect(metrics.counter('overflow.count')).toBe(1300);
    expect(faults).toMatchObject([{ code: 'ERR_REQMETER_EVENT_LIMIT' }]);
  });

  test('can be undone in any order', () => {
    const first = watch();
    const second = watch({}, first.emitter);
    first.undo();
    first.emitter.emit('a');
    second.undo();
    first.emitter.emit('b');
    expect([first.seen(), second.seen()]).toEqual([[], ['counter a.count 1']]);

    const alone = watch();
    alone.undo();
    alone.undo();
    expect(Object.hasOwn(alone.emitter, 'emit')).toBe(false);
  });

  test('refuses bad options', () => {
    expect(() => watch({}, new EventTarget())).toThrow('emit method');
    expect(() => watch({ events: 'done' })).toThrow('"events"');
    expect(() => watch({ events: { done: 'name' } })).toThrow('"events.done"');
    expect(() => watch({ events: { done: [{ type: 'meter' }] } })).toThrow('"events.done.type"');
  });
});
