// The same app with no middleware, for the preload to measure. The argument is the upstream's port.
import { getMeter } from 'reqmeter/register';
import type { PlainCommands } from '../protocol.js';
import { SERVERS } from './frameworks.js';
import { obey, serveAll, stopServing, truth, weigh } from './host.js';
import { createRoutes } from './work.js';

const routes = createRoutes(getMeter(), Number(process.argv[2]));

obey<PlainCommands>({
  start: () => serveAll((framework) => SERVERS[framework](routes, undefined)),
  truth: async () => truth,
  weigh,
  close: stopServing,
});
