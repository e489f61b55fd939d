import type { RequestListener } from 'node:http';
import { setTimeout as sleep } from 'node:timers/promises';
import express, { type ErrorRequestHandler, type Express } from 'express';
import { type AccessLogEntry, getRequestId, type Meter, timePart, wrap } from 'reqmeter';
import { instrument, named } from 'reqmeter/express';

type Log = (entry: AccessLogEntry) => void;

class PaymentError extends Error {}

/** The upstream service, on plain node:http. With no meter, it still keeps and logs the caller's request ID. */
export function createStock(accessLog: Log): RequestListener {
  return wrap(
    async (_req, res) => {
      await sleep(2 + Math.random() ** 4 * 60);
      res.end(JSON.stringify({ inStock: 7 }));
    },
    { accessLog, route: '/stock/:id', ignore: /^\/prices\// },
  );
}

/** The shop. Nothing in its handlers passes the request ID along: `instrumentOutgoing` does. */
export function createShop(meter: Meter, stockUrl: string, accessLog: Log): Express {
  const app = express();
  app.use(instrument({ meter, accessLog, breakdown: true, ignore: '/favicon.ico' }));

  app.get('/products/:id', named('product'), async (req, res) => {
    const stock = await fetch(`${stockUrl}/stock/${encodeURIComponent(req.params.id)}`);
    res.json({ product: req.params.id, stock: await stock.json(), requestId: getRequestId() });
  });

  // Slow for the usual reason: one call for each item, one after another.
  app.get('/cart', named('cart'), async (_req, res) => {
    const items = await timePart('db', () =>
      sleep(
        40,
        Array.from({ length: 40 }, (_, id) => id),
      ),
    );
    for (const id of items) await (await fetch(`${stockUrl}/prices/${id}`)).text();
    res.json({ items: items.length });
  });

  app.post('/orders', named('order'), async (req, res) => {
    await sleep(20 + Math.random() * 40);
    if (req.query.card === 'expired') throw new PaymentError('the card has expired');
    meter.increment('orders.placed');
    res.status(201).json({ placed: true });
  });

  app.get('/reports/:month', async (_req, res) => {
    await sleep(600, undefined, { ref: false });
    res.json({ total: 1234 });
  });

  const explain: ErrorRequestHandler = (error, req, res, _next) => {
    res.status(500).json({ error: error.message, requestId: req.id });
  };
  return app.use('/orders', explain);
}
