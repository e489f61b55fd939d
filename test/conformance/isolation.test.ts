import { createServer, Agent as HttpAgent } from 'node:http';
import { text } from 'node:stream/consumers';
import axios from 'axios';
import { getRequestId, instrumentOutgoing, logFields } from 'reqmeter';
import { Agent, request } from 'undici';
import { expect, onTestFinished, test } from 'vitest';
import { signal } from '../support/observed.js';
import { listen } from '../support/servers.js';
import { ADAPTERS, serve } from './adapters.js';

const REQUESTS = 2000;

// One version of each framework: the versions differ in routing, not in how the context is carried.
const FRAMEWORKS = ADAPTERS.filter(({ name }) => ['Express 5.3', 'Fastify 5', 'Koa 3', 'node:http2'].includes(name));

test.each(FRAMEWORKS)(
  "2,000 overlapping requests on $name never see one another's ID",
  async (adapter) => {
    const upstream = await listen(createServer((req, res) => res.end(req.headers['x-request-id'])));
    // Few connections, so that calls queue and reuse the sockets of other requests.
    const dispatcher = new Agent({ connections: 8 });
    const httpAgent = new HttpAgent({ keepAlive: true, maxSockets: 8 });
    onTestFinished(instrumentOutgoing({ forwardTo: [`127.0.0.1:${upstream.port}`] }));
    onTestFinished(() => dispatcher.destroy());
    const viaUndici = async () => (await request(upstream.url, { dispatcher })).body.text();
    const viaAxios = async () => (await axios.get(upstream.url, { httpAgent, proxy: false })).data;

    const everyone = signal();
    let arrived = 0;
    async function answer(req) {
      const body = await text(req);
      const turn = ++arrived;
      if (turn === REQUESTS) everyone.fire();
      await everyone.fired;
      const before = getRequestId();
      const upstreamSaw = await (turn % 10 === 0 ? viaAxios() : viaUndici());
      return { body: [body, before, upstreamSaw, logFields().requestId].join() };
    }

    const app = await serve(adapter, [{ method: 'POST', path: '/:id', answer }]);
    const ids = Array.from({ length: REQUESTS }, (_, index) => `id-${index}`);
    const responses = await Promise.all(
      ids.map((id) =>
        app.send(`/${id}`, { method: 'POST', body: id, headers: { 'x-request-id': id, 'content-type': 'a/b' } }),
      ),
    );
    expect(responses.map((response) => `${response.text},${response.headers['x-request-id']}`)).toEqual(
      ids.map((id) => Array(5).fill(id).join()),
    );
    await app.settled(REQUESTS);
    expect(app.logs.filter((entry) => entry.path !== `/${entry.requestId}`)).toEqual([]);
  },
  60_000,
);
