import { AccessLog } from './access-log.js';
import { AppProcess } from './app-process.js';
import { BackEnds } from './back-ends/back-ends.js';
import { Readers } from './back-ends/readers.js';
import { startUpstream } from './back-ends/upstream.js';
import { Client } from './client.js';

/** The app and everything around it. */
export interface Rig {
  app: AppProcess;
  backEnds: BackEnds;
  readers: Readers;
  client: Client;
  log: AccessLog;
  upstreamPort: number;
}

/** Starts it all. The app does not outlive this process. */
export async function startRig(): Promise<Rig> {
  const backEnds = new BackEnds();
  const log = new AccessLog();
  const upstreamPort = await startUpstream();
  const app = new AppProcess({ ...(await backEnds.start()), upstream: upstreamPort }, log.take);
  process.once('exit', () => app.kill());
  const ports = await app.ask('start');
  return { app, backEnds, log, upstreamPort, readers: new Readers(ports), client: new Client(ports) };
}
