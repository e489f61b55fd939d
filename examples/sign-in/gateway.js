// Signs users in, and proxies their requests to whichever instance of the orders service is current.
import { once } from 'node:events';
import express from 'express';
import { instrument } from 'reqmeter/express';
import { oidc } from 'reqmeter/oidc';
import { createUpstream } from 'reqmeter/upstreams';

const app = express();
const server = app.listen(Number(process.env.PORT ?? 3000), '127.0.0.1');
await once(server, 'listening');
const url = `http://127.0.0.1:${server.address().port}`;

const auth = oidc({
  discovery: process.env.ISSUER,
  clientId: 'gateway',
  clientSecret: process.env.CLIENT_SECRET,
  redirectUri: `${url}/callback`,
  cookieSecret: process.env.COOKIE_SECRET,
  forwardUser: true,
  allowInsecureHttp: true, // Only because this example's provider has no certificate.
});

// The orders service learns who is asking from X-User-Sub, so it is not given the session cookie.
const orders = createUpstream({ name: 'orders', headers: () => ({ cookie: undefined }) });

app.use(instrument({ accessLog: { format: 'gateway :requestId :field[sub] :method :path :status' } }));
app.use(auth.middleware);
app.use(orders.proxy);

process.on('message', (address) => orders.replace([{ address }]).then(() => process.send('replaced')));
process.on('disconnect', () => process.exit());
process.send(url);
