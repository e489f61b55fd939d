import Fastify from 'fastify';
import { createMeter } from 'reqmeter';
import { instrument, named } from 'reqmeter/fastify';
import type { Oidc } from 'reqmeter/oidc';

const app = Fastify();
app.register(instrument);
app.register(instrument, {
  meter: createMeter(),
  tags: (request, reply) => ({ host: request.hostname, slow: reply.elapsedTime > 500 }),
  ignore: (req) => req.httpVersion === '1.0',
});
// @ts-expect-error: not a meter
app.register(instrument, { meter: 'shop' });

app.get<{ Params: { id: string } }>('/users/:id', named('user'), async (request) => {
  // @ts-expect-error: not a parameter of the route
  request.params.name;
  return request.params.id.toUpperCase() + request.id;
});

app.route<{ Body: { total: number } }>({
  ...named('order', { tags: (request) => ({ host: request.hostname }) }),
  method: 'POST',
  url: '/orders',
  handler: async (request) => request.body.total.toFixed(),
});

const secure = Fastify({ http2: true });
secure.register(instrument, { accessLog: true });
secure.get('/', named('home'), async (request) => request.raw.authority);

declare const auth: Oidc;
app.addHook('onRequest', auth.fastify);
