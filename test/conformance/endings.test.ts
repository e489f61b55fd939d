import { describe, expect, test } from 'vitest';
import { observe, signal } from '../support/observed.js';
import { ADAPTERS, serve } from './adapters.js';

describe.each(ADAPTERS)('$name', (adapter) => {
  test("the server's own timeout is told from a client that left", async () => {
    const app = await serve(adapter, [{ path: '/', raw() {} }]);
    app.server.setTimeout(30);
    // Fastify would close an idle HTTP/2 session gracefully, and wait for its requests.
    app.server.on('session', (session) => session.setTimeout(30, () => session.destroy()));
    app.open('/').upload.end();
    expect(await app.settled()).toMatchObject([{ status: '499', status_class: 'aborted' }]);
    expect(app.logs[0].error).toMatch(/^TimeoutError: the server's timeout/);
    expect(app.tags('http.server.errors')).toMatchObject([{ error_type: 'TimeoutError' }]);
  });

  test('a timeout that the app handles is no error, when the client leaves later', async () => {
    const timedOut = signal();
    const app = await serve(adapter, [
      { path: '/', raw: (_req, res) => res.setTimeout(10, () => setTimeout(timedOut.fire, 10)) },
    ]);
    const call = app.open('/');
    call.upload.end();
    await timedOut.fired;
    call.leave();
    await app.settled();
    expect(app.logs).toMatchObject([{ aborted: true }]);
    expect(app.tags('http.server.errors')).toEqual([]);
  });

  test('a closing meter counts an open request as aborted; its log and other meters get the real end', async () => {
    const [arrived, released, other, seen] = [signal(), signal(), observe(), observe()];
    const answer = () => released.fired.then(() => ({}), arrived.fire());
    const app = await serve(
      adapter,
      [{ path: '/a', answer }],
      {},
      { seen, layers: [seen.options, { meter: other.meter }] },
    );
    const response = app.send('/a');
    await arrived.fired;
    await seen.meter.close();
    expect(await seen.settled()).toMatchObject([{ route: '/a', status: '499', status_class: 'aborted' }]);
    expect([seen.logs, other.inFlight()]).toEqual([[], 1]);
    released.fire();
    expect((await response).status).toBe(200);
    expect(await other.settled()).toMatchObject([{ status: '200' }]);
    expect([seen.tags().length, seen.logs]).toMatchObject([1, [{ status: 200, aborted: false }]]);
  });
});
