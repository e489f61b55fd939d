import { once } from 'node:events';
import { createRequire } from 'node:module';
import { type AddressInfo, createServer } from 'node:net';
import { ReqmeterError } from '@reqmeter/core';
import { runInOurPlace } from './child.js';
import { type RunRequest, readRunArguments, USAGE } from './run-arguments.js';

const OUTPUTS = ['DASHBOARD', 'PROMETHEUS', 'STATSD', 'GRAPHITE', 'OTLP'];

/** Chosen here and not by the app, so that the address lasts through the restarts of a watcher. */
async function freePort(): Promise<number> {
  const server = createServer().listen(0, '127.0.0.1');
  await once(server, 'listening');
  const { port } = server.address() as AddressInfo;
  await once(server.close(), 'close');
  return port;
}

async function environmentFor({ variables }: RunRequest): Promise<NodeJS.ProcessEnv> {
  const env = { ...process.env, ...variables };
  env.REQMETER_BREAKDOWN ||= 'true';
  if (!OUTPUTS.some((name) => env[`REQMETER_${name}`]?.trim())) env.REQMETER_DASHBOARD = String(await freePort());
  // By its path, since the app need not have installed reqmeter. `--import` would change how Node loads the app itself.
  const preload = createRequire(import.meta.url).resolve('@reqmeter/register');
  env.NODE_OPTIONS = `${env.NODE_OPTIONS ?? ''} --require "${preload.replace(/["\\]/g, '\\$&')}"`.trim();
  return env;
}

/** Carries out `reqmeter run`. */
export async function run(args: readonly string[]): Promise<void> {
  try {
    const request = readRunArguments(args);
    if (request === 'help') console.log(USAGE);
    else runInOurPlace(request.command, await environmentFor(request));
  } catch (error) {
    if (!(error instanceof ReqmeterError)) throw error;
    console.error(error.message);
    process.exitCode = 2;
  }
}
