// Run `npm run setup` once, then `node examples/node-http.js`.
import { createServer } from 'node:http';
import { createMeter, getRequestId, wrap } from 'reqmeter';
import { statsd } from 'reqmeter/statsd';

const meter = createMeter({ service: 'shop', sinks: [statsd({ url: process.env.STATSD_URL })] });
const user = wrap((_req, res, id) => res.end(JSON.stringify({ user: id, requestId: getRequestId() })), {
  name: 'user',
  route: '/users/:id',
});
const app = wrap(
  (req, res) => {
    const id = /^\/users\/(\w+)$/.exec(req.url)?.[1];
    return id ? user(req, res, id) : res.writeHead(404).end();
  },
  { meter, accessLog: true },
);

const server = createServer(app).listen(Number(process.env.PORT ?? 0), '127.0.0.1', () => {
  console.log(`Try: curl -i http://127.0.0.1:${server.address().port}/users/42`);
});
