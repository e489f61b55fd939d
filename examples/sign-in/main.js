// Sign in at a gateway, reach a service behind it, and see one request ID and one user in both services' logs.
// It needs express, openid-client, oidc-provider, undici and ws; in a clone, `npm run setup -- --rig` installs them.
// Run this file with node. PORT moves the gateway from 3000.
import { fork } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { createInterface } from 'node:readline';
import { createProvider } from './provider.js';

/**
 * Starts a service as a process of its own, and waits for it to say where it listens.
 * @param {string} file
 * @param {Record<string, string>} [env]
 */
async function startService(file, env) {
  const child = fork(new URL(file, import.meta.url), { env: { ...process.env, ...env } });
  child.once('exit', (code) => code && process.exit(code));
  const [address] = await once(child, 'message');
  return { child, address };
}

const providerServer = createServer().listen(0, '127.0.0.1');
await once(providerServer, 'listening');
const ISSUER = `http://127.0.0.1:${providerServer.address().port}`;
const CLIENT_SECRET = randomBytes(32).toString('hex');
const COOKIE_SECRET = randomBytes(32).toString('hex');

const gateway = await startService('gateway.js', { ISSUER, CLIENT_SECRET, COOKIE_SECRET });
const client = { client_id: 'gateway', client_secret: CLIENT_SECRET, redirect_uris: [`${gateway.address}/callback`] };
providerServer.on('request', createProvider(ISSUER, { clients: [client] }).callback());

/** Starts an instance of the orders service and moves the gateway over to it. */
async function deployOrders() {
  const { child, address } = await startService('orders.js');
  gateway.child.send(address);
  await once(gateway.child, 'message');
  console.log(`The orders service is now ${address}.`);
  return child;
}

let orders = await deployOrders();
console.log(`Open ${gateway.address}/orders and sign in. Press Enter to replace the orders service, Ctrl+C to stop.`);
console.log(`Then, in the browser's console: new WebSocket('/live').onmessage = ({ data }) => console.log(data)`);
for await (const _ of createInterface({ input: process.stdin })) {
  const previous = orders;
  orders = await deployOrders();
  previous.disconnect();
}
