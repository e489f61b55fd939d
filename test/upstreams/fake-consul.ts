import type { ServerResponse } from 'node:http';
import { startPeer } from './support.js';

export const TOKEN = 'test-token-0123456789';

interface Registration {
  address?: string;
  port?: number;
  nodeAddress?: string;
  tags?: string[];
  weight?: number;
  status?: string;
  service?: string;
  datacenter?: string;
}

function entryOf({ address = '', port = 0, nodeAddress = '10.9.9.9', tags = [], weight = 1, status = 'passing' }) {
  return {
    Node: { Node: 'node', Address: nodeAddress },
    Service: { Address: address, Port: port, Tags: tags, Weights: { Passing: weight, Warning: 1 } },
    Checks: [{ Status: status }],
  };
}

/** Consul's `/v1/health/service/<name>` as its documentation describes it, on a free loopback port. */
export async function startConsul(registrations: Registration[]) {
  const blocked = new Set<() => void>();
  const consul = {
    index: 10,
    queries: [] as URLSearchParams[],
    blocked,
    /** While set, it answers in place of Consul. */
    fault: undefined as ((res: ServerResponse) => void) | undefined,
    /** Changes the catalogue, and wakes the queries that wait. */
    set(next: Registration[], index = consul.index + 1) {
      registrations = next;
      consul.index = index;
      for (const wake of blocked) wake();
    },
  };

  function matching({ pathname, searchParams: query }: URL) {
    return registrations.filter(
      ({ service = 'api', datacenter = 'dc1', status = 'passing', tags = [] }) =>
        pathname === `/v1/health/service/${encodeURIComponent(service)}` &&
        datacenter === (query.get('dc') ?? 'dc1') &&
        (status === 'passing' || !query.has('passing')) &&
        query.getAll('tag').every((tag) => tags.includes(tag)),
    );
  }

  const server = await startPeer((req, res) => {
    const url = new URL(req.url ?? '', 'http://consul');
    const query = url.searchParams;
    consul.queries.push(query);
    const wait = /^(\d+)ms$/.exec(query.get('wait') ?? '300000ms');
    if (wait === null) return void res.writeHead(400).end('Invalid wait time');
    if ((req.headers['x-consul-token'] ?? TOKEN) !== TOKEN) return void res.writeHead(403).end('ACL not found');

    function answer() {
      blocked.delete(answer);
      if (consul.fault) return consul.fault(res);
      res.writeHead(200, { 'X-Consul-Index': consul.index }).end(JSON.stringify(matching(url).map(entryOf)));
    }
    if (Number(query.get('index')) < Math.max(1, consul.index)) return answer();
    blocked.add(answer);
    const timer = setTimeout(() => blocked.has(answer) && answer(), (Number(wait[1]) * 17) / 16);
    res.on('close', () => {
      clearTimeout(timer);
      blocked.delete(answer);
    });
  });
  return Object.assign(consul, { address: server.address, requests: server.requests, close: server.close });
}
