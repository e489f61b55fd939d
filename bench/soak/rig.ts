import { AccessLog } from './access-log.js';
import { AppProcess } from './app-process.js';
import { BackEnds } from './back-ends/back-ends.js';
import { Readers } from './back-ends/readers.js';
import { startUpstream } from './back-ends/upstream.js';
import { Client } from './client.js';
import { Preloaded } from './preloaded.js';
import type { Commands } from './protocol.js';

/** The apps and everything around them. */
export interface Rig {
  app: AppProcess<Commands>;
  preloaded: Preloaded;
  backEnds: BackEnds;
  readers: Readers;
  client: Client;
  log: AccessLog;
  upstreamPort: number;
}

/** JSON, which a stand-in can read, and a timeout that is short beside the outages. */
const OTLP_ENV = { OTEL_EXPORTER_OTLP_PROTOCOL: 'http/json', OTEL_EXPORTER_OTLP_TIMEOUT: '500' };

/** Starts it all. The apps do not outlive this process. */
export async function startRig(): Promise<Rig> {
  const backEnds = new BackEnds();
  const log = new AccessLog();
  const upstreamPort = await startUpstream();
  const argument = JSON.stringify({ ...(await backEnds.start()), upstream: upstreamPort });
  const app = new AppProcess<Commands>({ script: 'app/main.ts', argument, flags: [], env: OTLP_ENV }, log.take);
  const preloaded = await Preloaded.start(upstreamPort, OTLP_ENV);
  const ports = await app.ask('start');
  const client = new Client(ports, await preloaded.app.ask('start'));
  return { app, preloaded, backEnds, log, upstreamPort, readers: new Readers(ports), client };
}
