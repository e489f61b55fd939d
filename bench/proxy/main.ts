// Compares the upstreams proxy with http-proxy-middleware on a keep-alive agent. Needs the build and wrk.
// `npm run bench:proxy` takes about 50 seconds. `--rounds 1` is a smoke run.
import assert from 'node:assert/strict';
import { type ChildProcess, execFile, fork } from 'node:child_process';
import { once } from 'node:events';
import { availableParallelism, cpus } from 'node:os';
import { fileURLToPath } from 'node:url';
import { parseArgs, promisify } from 'node:util';
import { BODIES, SCENARIOS, type Scenario } from './scenarios.js';

const CONNECTIONS = 32;
const PROXIES = ['reqmeter', 'http-proxy-middleware'];

interface Server {
  role: string;
  child: ChildProcess;
  port: number;
}

interface Sample {
  cpuMicroseconds: number;
  perSecond: number;
}

const beside = (file: string): string => fileURLToPath(new URL(file, import.meta.url));

/** It exits when this process does. */
async function startServer(role: string, peerPort = 0): Promise<Server> {
  const child = fork(beside('servers.ts'), [role, String(peerPort)]);
  child.once('exit', () => assert.fail(`The ${role} process ended. Has "npm run build" been run?`));
  const [port] = await once(child, 'message');
  return { role, child, port };
}

async function cpuUsed({ child }: Server): Promise<number> {
  child.send('cpu');
  return (await once(child, 'message'))[0];
}

async function verify({ port, role }: Server, { path, uploadBytes }: Scenario): Promise<void> {
  const init = uploadBytes > 0 ? { method: 'POST', body: 'x'.repeat(uploadBytes) } : {};
  const response = await fetch(`http://127.0.0.1:${port}${path}`, init);
  assert.equal(response.status, 200, `${role} gave the wrong status`);
  assert.ok(BODIES[path]?.equals(Buffer.from(await response.arrayBuffer())), `${role} gave the wrong body`);
}

async function measure(proxy: Server, { path, uploadBytes }: Scenario, seconds: number): Promise<Sample> {
  const url = `http://127.0.0.1:${proxy.port}${path}`;
  const args = ['-t1', `-c${CONNECTIONS}`, `-d${seconds}s`, '-s', beside('load.lua'), url, '--', String(uploadBytes)];
  const before = await cpuUsed(proxy);
  const { stdout } = await promisify(execFile)('wrk', args).catch((error) => {
    throw error.code === 'ENOENT' ? new Error('wrk is missing. Run: apt-get install wrk') : error;
  });
  const cpu = (await cpuUsed(proxy)) - before;
  const { requests, microseconds, bytes, errors } = JSON.parse(stdout.slice(stdout.lastIndexOf('{')));
  assert.equal(errors, 0, `${proxy.role} failed ${errors} requests`);
  assert.ok(bytes >= requests * (BODIES[path]?.length ?? 0), `${proxy.role} sent too few bytes`);
  return { cpuMicroseconds: cpu / requests, perSecond: (requests / microseconds) * 1e6 };
}

/** The median, with the range of the rounds. */
function summary(samples: Sample[], figure: keyof Sample): string {
  const values = samples.map((sample) => Math.round(sample[figure])).sort((a, b) => a - b);
  return `${values[Math.floor(values.length / 2)]} (${values[0]} to ${values.at(-1)})`;
}

const rounds = Number(parseArgs({ options: { rounds: { type: 'string', default: '5' } } }).values.rounds);
assert.ok(Number.isInteger(rounds) && rounds > 0, '--rounds must be a whole number above 0');

const peer = await startServer('peer');
const proxies = await Promise.all(PROXIES.map((role) => startServer(role, peer.port)));
console.log(`Node ${process.version}, ${availableParallelism()} cores of ${cpus()[0]?.model}`);
console.log(`${CONNECTIONS} connections; median and range of ${rounds} interleaved 1 s rounds, after a warm-up\n`);
console.log('| Request | Proxy | CPU per request, µs | Requests per second |\n|---|---|---|---|');

for (const scenario of SCENARIOS) {
  const runs = proxies.map((proxy) => ({ proxy, samples: [] as Sample[] }));
  // Round 0 warms up. The order alternates, so that a drift in the machine's speed favours neither.
  for (let round = 0; round <= rounds; round++) {
    for (const { proxy, samples } of round % 2 === 0 ? runs : runs.toReversed()) {
      const sample = await measure(proxy, scenario, round === 0 ? 2 : 1);
      await verify(proxy, scenario);
      if (round > 0) samples.push(sample);
    }
  }
  for (const { proxy, samples } of runs) {
    const cells = [scenario.name, proxy.role, summary(samples, 'cpuMicroseconds'), summary(samples, 'perSecond')];
    console.log(`| ${cells.join(' | ')} |`);
  }
}
process.exit();
