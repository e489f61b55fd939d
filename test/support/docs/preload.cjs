// Loaded before an example, and before any Node process that it starts. Keeps all traffic on the runner's sockets.
const dgram = require('node:dgram');
const dns = require('node:dns');
const { appendFileSync, readFileSync } = require('node:fs');
const { syncBuiltinESMExports } = require('node:module');
const net = require('node:net');

const { tcpPort, udpPort, portsFile } = JSON.parse(process.env.DOCS_STAND_INS);
const LOOPBACK = '127.0.0.1';
const THIS_HOST = /^(localhost|127\.[\d.]+|0\.0\.0\.0|::1?)$/;

const isFunction = (value) => typeof value === 'function';

function replace(owner, name, make) {
  owner[name] = make(owner[name]);
}

/** The options in any form of `listen` or `connect` call. */
function optionsOf([first, second]) {
  if (first && typeof first === 'object') return first;
  if (typeof first === 'string' && Number.isNaN(Number(first))) return { path: first };
  return { port: isFunction(first) ? 0 : first, host: typeof second === 'string' ? second : undefined };
}

/** Where a server of the example's own really listens. The file is shared with the runner and cluster workers. */
function ownPort({ path, port, host }) {
  if (!path && !THIS_HOST.test(host || 'localhost')) return undefined;
  const moves = readFileSync(portsFile, 'utf8').split('\n').filter(Boolean);
  const wanted = String(path || port);
  return moves.map((line) => JSON.parse(line)).findLast((move) => move.map(String).includes(wanted))?.[1];
}

function noteMove(server, asked) {
  const note = (...move) => appendFileSync(portsFile, `${JSON.stringify(move)}\n`);
  const { port } = server.address();
  note(asked, port);
  // Any program may take a port once it is closed. A cluster's port outlives each of its workers.
  if (!require('node:cluster').isPrimary) return;
  server.once('close', () => {
    note(asked, null);
    note(port, null);
  });
}

replace(net.Server.prototype, 'listen', (listen) => {
  return function (...args) {
    const { path, port = 0, exclusive } = optionsOf(args);
    const announce = () => noteMove(this, path ?? Number(port));
    // Naming a host makes listen() wait for a lookup, but programs count on listen(3000) binding at once.
    const { lookup } = dns;
    const found = { address: LOOPBACK, family: 4 };
    dns.lookup = (_host, ...rest) => rest.at(-1)(null, ...(rest[0].all ? [[found]] : Object.values(found)));
    try {
      listen.call(this, { port: 0, host: LOOPBACK, exclusive }, ...args.filter(isFunction));
    } finally {
      dns.lookup = lookup;
    }
    if (this.listening) announce();
    else this.prependOnceListener('listening', announce);
    return this;
  };
});

replace(net.Socket.prototype, 'connect', (connect) => {
  return function (...given) {
    // net.connect() hands over its arguments as one array.
    const args = given.flat();
    const options = optionsOf(args);
    const target = { host: LOOPBACK, port: ownPort(options) ?? tcpPort, path: undefined, localAddress: undefined };
    return connect.call(this, { ...options, ...target }, ...args.filter(isFunction));
  };
});

const loopbackFor = (socket) => (socket.type === 'udp6' ? `::ffff:${LOOPBACK}` : LOOPBACK);
const connected = new WeakSet();

// A socket's own `lookup` could turn the stand-in's address into any other.
replace(dgram, 'createSocket', (createSocket) => (options, listener) => {
  return createSocket(typeof options === 'object' ? { ...options, lookup: undefined } : options, listener);
});

replace(dgram.Socket.prototype, 'bind', (bind) => {
  return function (...args) {
    return bind.call(this, { port: 0, address: loopbackFor(this), exclusive: true }, ...args.filter(isFunction));
  };
});

replace(dgram.Socket.prototype, 'connect', (connect) => {
  return function (...args) {
    connected.add(this);
    return connect.call(this, udpPort, loopbackFor(this), ...args.filter(isFunction));
  };
});

replace(dgram.Socket.prototype, 'send', (send) => {
  return function (message, ...args) {
    if (connected.has(this)) return send.call(this, message, ...args);
    const range = typeof args[1] === 'number' ? args.slice(0, 2) : [];
    return send.call(this, message, ...range, udpPort, loopbackFor(this), ...args.filter(isFunction));
  };
});

async function answerQuery(method, name, options) {
  if (method === 'lookup') {
    const found = { address: net.isIP(name) ? name : LOOPBACK, family: net.isIP(name) || 4 };
    return options?.all ? [found] : found;
  }
  const type = method === 'resolve' ? (options ?? 'A') : method;
  if (type === 'A' || type === 'resolve4') return [options?.ttl ? { address: LOOPBACK, ttl: 60 } : LOOPBACK];
  if (type === 'SRV' || type === 'resolveSrv')
    return [{ name: 'peer.example.com', port: 4000, priority: 0, weight: 1 }];
  throw Object.assign(new Error(`${method} ENODATA ${name}`), { code: 'ENODATA' });
}

function answerWithCallback(method, name, ...args) {
  const callback = args.pop();
  answerQuery(method, name, args[0]).then(
    (found) => process.nextTick(callback, null, ...(Array.isArray(found) ? [found] : [found.address, found.family])),
    (error) => process.nextTick(callback, error),
  );
}

for (const [answer, ...owners] of [
  [answerWithCallback, dns, dns.Resolver.prototype],
  [answerQuery, dns.promises, dns.promises.Resolver.prototype],
]) {
  for (const owner of owners) {
    const methods = Object.getOwnPropertyNames(owner).filter((name) => /^(lookup|resolve|reverse)/.test(name));
    for (const method of methods) owner[method] = (...args) => answer(method, ...args);
  }
}

syncBuiltinESMExports();
