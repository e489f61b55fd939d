import type { Server } from 'node:net';
import { expect } from 'vitest';
import { createClient } from '../support/clients.js';
import type { observe } from '../support/observed.js';
import { listen } from '../support/servers.js';

/** Serves an app that reports to `seen`, for tests that compare requests with the routes recorded for them. */
export async function routeRecorder(server: Server, seen: ReturnType<typeof observe>) {
  const { port, url, close } = await listen(server);
  const client = createClient(port);
  return {
    ...seen,
    ...client,
    port,
    url,
    close,
    /** Keys are paths, with a method in front if it is not GET. */
    async expectRoutes(expected: Record<string, string>) {
      const requests = Object.keys(expected);
      const before = seen.tags().length;
      for (const request of requests) {
        const [path, method] = request.split(' ').reverse();
        await client.send(path, {
          method,
          headers: { origin: 'http://app.test', 'access-control-request-method': 'GET' },
        });
      }
      const routes = (await seen.routes(before + requests.length)).slice(before);
      expect(Object.fromEntries(requests.map((request, index) => [request, routes[index]]))).toEqual(expected);
    },
  };
}
