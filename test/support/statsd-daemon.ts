import { writeFileSync } from 'node:fs';
import { connect } from 'node:net';
import { join } from 'node:path';
import { expect } from 'vitest';
import { ROOT, scratchFolder, start } from './processes.js';
import { freePort } from './servers.js';
import { freeUdpPort } from './statsd.js';

// A back end of the daemon's own kind, which prints each flush.
const BACKEND = `exports.init = (_time, _config, events) => {
  events.on('flush', (_time, { counters, gauges, timers, timer_counters, sets }) => {
    const members = Object.fromEntries(Object.entries(sets).map(([key, set]) => [key, set.values()]));
    console.log(JSON.stringify({ counters, gauges, timers, timerCounts: timer_counters, sets: members }));
  });
  return true;
};`;

// The daemon logs through a function that Node 23 removed.
const PRELOAD = "require('node:util').log = console.error;";

function addUp(output: string) {
  const all = { counters: {}, gauges: {}, timers: {}, timerCounts: {}, sets: {} };
  for (const line of output.split('\n').slice(0, -1)) {
    const flush = JSON.parse(line);
    const merge = (kind, combine) => {
      for (const [key, value] of Object.entries(flush[kind])) {
        if (!key.startsWith('statsd.') || key === 'statsd.bad_lines_seen') {
          all[kind][key] = combine(all[kind][key], value);
        }
      }
    };
    merge('counters', (sum = 0, value) => sum + value);
    merge('timerCounts', (sum = 0, value) => sum + value);
    merge('gauges', (_, value) => value);
    merge('timers', (known = [], values) => [...known, ...values].sort((a, b) => a - b));
    merge('sets', (known = [], members) => [...new Set([...known, ...members])].sort());
  }
  const { 'statsd.bad_lines_seen': badLines, ...counters } = all.counters as Record<string, number>;
  return { ...all, counters, badLines };
}

function accepts(port: number): Promise<boolean> {
  return new Promise((resolve) => {
    const socket = connect(port, '127.0.0.1', () => resolve(Boolean(socket.destroy())));
    socket.on('error', () => resolve(false));
  });
}

/** Etsy's daemon on loopback, until the current test ends. `report` adds up everything that it has flushed. */
export async function startEtsy(protocol: 'udp' | 'tcp') {
  const folder = scratchFolder();
  const write = (name: string, text: string) => {
    writeFileSync(join(folder, name), text);
    return join(folder, name);
  };
  const port = protocol === 'udp' ? await freeUdpPort() : await freePort();
  const config = {
    servers: [{ server: `./servers/${protocol}`, address: '127.0.0.1', port }],
    mgmt_address: '127.0.0.1',
    mgmt_port: await freePort(),
    flushInterval: 50,
    backends: [write('backend.cjs', BACKEND)],
  };
  const program = join(ROOT, 'node_modules/statsd/stats.js');
  const daemon = start(process.execPath, [
    ...['--require', write('preload.cjs', PRELOAD)],
    ...[program, write('config.js', JSON.stringify(config))],
  ]);
  // The management port opens after the port for metrics.
  await expect.poll(async () => (await accepts(config.mgmt_port)) || daemon.stderr).toBe(true);
  return { url: `${protocol}://127.0.0.1:${port}`, report: () => addUp(daemon.stdout) };
}
