// Loaded before each of Fastify's test files. Puts the plugin on every instance, and keeps all traffic on loopback.
const { subscribe } = require('node:diagnostics_channel');
const { appendFileSync } = require('node:fs');
const net = require('node:net');
const { createMeter } = require('../../dist/core/index.cjs');
const { instrument } = require('../../dist/fastify/index.cjs');

const LOOPBACK = /^(localhost|127\.[\d.]+|::1|::ffff:127\.[\d.]+)$/;

/** It asks to listen on every interface, and checks that it does. */
const LEFT_OUT = 'Async/await listen with arguments';
if (process.argv[1]?.endsWith('listen.1.test.js')) {
  const runner = require('node:test');
  const { test } = runner;
  // biome-ignore lint/suspicious/noSkippedTests: servers here may listen only on loopback
  runner.test = (name, ...rest) => (name === LEFT_OUT ? test.skip(name) : test(name, ...rest));
}

const { connect } = net.Socket.prototype;
net.Socket.prototype.connect = function (...args) {
  const [first, second] = args.flat();
  const host = typeof first === 'object' ? first.host : second;
  if (typeof host === 'string' && !LOOPBACK.test(host)) throw new Error(`left out: connects to ${host}`);
  return connect.apply(this, args);
};

// The last step of `listen`, when the address is known.
const { _listen2: bind } = net.Server.prototype;
net.Server.prototype._listen2 = function (address, port, family, ...rest) {
  // A listed difference in this file fails before it closes its server.
  if (process.argv[1]?.endsWith('internals/logger.test.js')) this.unref();
  const isWildcard = port >= 0 && (!address || address === '0.0.0.0' || address === '::');
  return isWildcard ? bind.call(this, '127.0.0.1', port, 4, ...rest) : bind.call(this, address, port, family, ...rest);
};

const totals = { requests: 0, faults: [] };
const counter = {
  bind: ({ name }) => (name === 'http.server.requests' ? { record: () => void totals.requests++ } : undefined),
};
const meter = createMeter({ sinks: [counter], onError: ({ code }) => totals.faults.push(code) });
subscribe('fastify.initialization', ({ fastify }) => fastify.register(instrument, { meter }));
process.on('exit', () => appendFileSync(process.env.TOTALS_FILE, `${JSON.stringify(totals)}\n`));
