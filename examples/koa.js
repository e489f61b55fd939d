// Run `npm run setup` once, then `node examples/koa.js`.
import Router from '@koa/router';
import Koa from 'koa';
import { createMeter } from 'reqmeter';
import { instrument, named } from 'reqmeter/koa';
import { statsd } from 'reqmeter/statsd';

const meter = createMeter({ service: 'shop', sinks: [statsd({ url: process.env.STATSD_URL })] });
const router = new Router().get('/users/:id', named('user'), (ctx) => {
  ctx.body = { user: ctx.params.id, requestId: ctx.state.requestId };
});
const app = new Koa().use(instrument({ meter, accessLog: true })).use(router.routes());

const server = app.listen(Number(process.env.PORT ?? 0), '127.0.0.1', () => {
  console.log(`Try: curl -i http://127.0.0.1:${server.address().port}/users/42`);
});
