// Loads each module given as an argument both ways, and prints what that changed in the process.
const { createHook } = require('node:async_hooks');
const { hasSubscribers } = require('node:diagnostics_channel');

const BUILT_INS = ['async_hooks', 'cluster', 'dgram', 'dns', 'events', 'fs', 'http', 'http2', 'https', 'net', 'tls'];
const CHANNELS = ['http.client.request.start', 'http.server.request.start', 'undici:request:create'];
/** What Node itself uses to load a module. */
const LOADER_RESOURCES = /^(PROMISE|FSREQ|FILEHANDLE)/;

function snapshot() {
  const state = new Map();
  const watched = { globalThis, process, env: process.env, console, Error, Object, Promise };
  for (const name of BUILT_INS) watched[name] = require(name);

  // Descriptors are read instead of values, because reading one of Node's lazy properties replaces it.
  function record(label, object, depth) {
    for (const key of Reflect.ownKeys(object)) {
      const { value, get } = Object.getOwnPropertyDescriptor(object, key);
      const path = `${label}.${String(key)}`;
      // Node replaces a lazy global with its value on first use.
      state.set(path, object === globalThis && get ? 'lazy' : (get ?? value));
      if (depth > 0 && typeof value === 'function' && value.prototype) record(path, value.prototype, depth - 1);
    }
  }

  for (const [label, object] of Object.entries(watched)) record(label, object, object === globalThis ? 0 : 1);
  for (const event of process.eventNames()) state.set(`listeners of ${String(event)}`, process.listenerCount(event));
  for (const channel of CHANNELS) state.set(`subscribers of ${channel}`, hasSubscribers(channel));
  return state;
}

async function main() {
  // Node's own modules have effects of their own, such as loading its copy of undici.
  for (const name of BUILT_INS) await import(name);
  const before = snapshot();
  const effects = new Set();
  const hook = createHook({ init: (_id, type) => LOADER_RESOURCES.test(type) || effects.add(type) }).enable();
  for (const name of process.argv.slice(2)) {
    await import(name);
    require(name);
  }
  hook.disable();

  const after = snapshot();
  for (const key of [...before.keys(), ...after.keys()]) {
    if (before.get(key) !== 'lazy' && !Object.is(before.get(key), after.get(key))) effects.add(key);
  }
  console.log(JSON.stringify([...effects].sort()));
}

main();
