// Run `npm run setup` once, then `node examples/express.js`.
import express from 'express';
import { createMeter, getRequestId } from 'reqmeter';
import { instrument, named } from 'reqmeter/express';
import { statsd } from 'reqmeter/statsd';

const meter = createMeter({ service: 'shop', sinks: [statsd({ url: process.env.STATSD_URL })] });
const app = express();

app.use(instrument({ meter, accessLog: true }));
app.get('/users/:id', named('user'), (req, res) => {
  res.json({ user: req.params.id, requestId: getRequestId() });
});

const server = app.listen(Number(process.env.PORT ?? 0), '127.0.0.1', () => {
  console.log(`Try: curl -i http://127.0.0.1:${server.address().port}/users/42`);
});
