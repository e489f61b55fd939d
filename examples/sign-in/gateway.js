// Signs users in, and proxies their requests to whichever instance of the orders service is current.
import { once } from 'node:events';
import express from 'express';
import { instrumentServer } from 'reqmeter';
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

instrumentServer(server, { accessLog: 'gateway :requestId :field[sub] :method :path :status' });
app.use(auth.middleware);
app.use(orders.proxy);

// A WebSocket passes no middleware, so it needs a guard of its own.
server.on('upgrade', (req, socket, head) => {
  if (auth.upgrade(req)) orders.upgrade(req, socket, head);
  else
    socket.on('error', () => {}).end('HTTP/1.1 401 Unauthorized\r\nConnection: close\r\n\r\n', () => socket.destroy());
});

process.on('message', (address) => orders.replace([{ address }]).then(() => process.send('replaced')));
process.on('disconnect', () => process.exit());
process.send(url);
