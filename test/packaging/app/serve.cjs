// Serves one request with the CommonJS build, and prints what the ESM build saw of it.
const { once } = require('node:events');
const { createServer } = require('node:http');

const [core, testing] = process.argv.slice(2);
const { createMeter, wrap } = require(core);

async function main() {
  const { getRequestId } = await import(core);
  const sink = (await import(testing)).recordingSink();
  const handler = wrap((_req, res) => res.end(getRequestId()), { meter: createMeter({ sinks: [sink] }) });
  const server = createServer(handler).listen(0, '127.0.0.1');
  await once(server, 'listening');
  const response = await fetch(`http://127.0.0.1:${server.address().port}`, { headers: { 'x-request-id': 'abc' } });
  const id = await response.text();
  await once(server.close(), 'close');
  console.log(JSON.stringify({ id, requests: sink.counter('http.server.requests') }));
}

main();
