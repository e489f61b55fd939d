// Run `npm run setup` once, then `node examples/fastify.js`.
import Fastify from 'fastify';
import { createMeter } from 'reqmeter';
import { instrument, named } from 'reqmeter/fastify';
import { statsd } from 'reqmeter/statsd';

const meter = createMeter({ service: 'shop', sinks: [statsd({ url: process.env.STATSD_URL })] });
const app = Fastify();

await app.register(instrument, { meter, accessLog: true });
app.get('/users/:id', named('user'), async (request) => ({ user: request.params.id, requestId: request.id }));

const address = await app.listen({ port: Number(process.env.PORT ?? 0), host: '127.0.0.1' });
console.log(`Try: curl -i ${address}/users/42`);
