import { invalidOption, type Link, parseAddress, type ServerAddress } from '@reqmeter/core/kit';
import { datadogEnvServer } from './datadog-env.js';
import { clientLink } from './hot-shots.js';
import type { ServerOptions, StatsdOptions } from './options.js';
import type { Framing } from './packet-writer.js';

/** Where packets go, and how they are told apart there. */
export interface Destination {
  readonly to: ServerAddress | NodeJS.WritableStream | Link;
  readonly framing: Framing;
  readonly protocol?: ServerAddress['protocol'];
}

/** Reads the options, and for Datadog the environment. Nothing is opened yet. */
export function destinationsOf(options: StatsdOptions, env: NodeJS.ProcessEnv): Destination[] {
  const { client, stream, servers, host, port, protocol, path, url } = options;
  if (client) return [{ to: clientLink(client), framing: 'lines' }];
  if (stream) return [{ to: stream, framing: 'lines' }];
  if (servers) {
    return servers.map((server, index) =>
      serverOf(`statsd() servers[${index}]`, typeof server === 'string' ? { url: server } : server),
    );
  }
  const given = { host, port, protocol, path, url };
  const [server, variable] = options.dialect === 'datadog' ? datadogEnvServer(env, given) : [given];
  return [serverOf(variable ? `statsd(), reading ${variable}` : 'statsd()', server)];
}

function serverOf(caller: string, server: ServerOptions): Destination {
  if (server.url?.startsWith('unixgram:')) {
    const expected = 'a stream socket: Node cannot open a Unix datagram socket, so pass a hot-shots "client" for that';
    throw invalidOption(caller, 'url', server.url, { expected });
  }
  const url = server.url?.replace(/^unixstream:/, 'unix:');
  const address = parseAddress(caller, { ...server, url }, { port: 8125, protocols: ['udp', 'tcp', 'unix'] });
  const streamFraming = url === server.url ? 'lines' : 'length';
  return { to: address, protocol: address.protocol, framing: address.protocol === 'udp' ? 'datagram' : streamFraming };
}
