// Knows nothing of OpenID Connect. It trusts X-User-Sub, so in production only the gateway may be able to reach it.
import { createServer } from 'node:http';
import { getContext, wrap } from 'reqmeter';
import { WebSocketServer } from 'ws';

/** @type {import('node:http').RequestListener} */
function listOrders(req, res) {
  const { fields, requestId } = getContext(req);
  fields.sub = decodeURIComponent(req.headers['x-user-sub'] ?? '');
  res.setHeader('Content-Type', 'application/json');
  res.end(JSON.stringify({ user: fields.sub, requestId, servedBy: address() }));
}

const accessLog = { format: 'orders  :requestId :field[sub] :method :path :status' };
const server = createServer(wrap(listOrders, { accessLog }));
const address = () => `127.0.0.1:${server.address().port}`;

const sockets = new WebSocketServer({ server }).on('connection', (socket, { headers }) => {
  socket
    .on('error', () => {})
    .send(
      JSON.stringify({ user: decodeURIComponent(headers['x-user-sub'] ?? ''), requestId: headers['x-request-id'] }),
    );
});

server.listen(0, '127.0.0.1', () => process.send(address()));
process.on('disconnect', () => {
  server.close();
  for (const socket of sockets.clients) socket.close(1001);
});
