import { createServer } from 'node:http';
import { json } from 'node:stream/consumers';
import { ApolloServer, HeaderMap } from '@apollo/server';
import { initTRPC, TRPCError } from '@trpc/server';
import { createHTTPHandler } from '@trpc/server/adapters/standalone';
import Fastify from 'fastify';
import { createSchema, createYoga } from 'graphql-yoga';
import mercurius from 'mercurius';
import { getContext, wrap } from 'reqmeter';
import { instrument } from 'reqmeter/fastify';
import { apolloOperations, mercuriusOperations, trpcOperations, yogaOperations } from 'reqmeter/operations';
import { describe, expect, onTestFinished, test } from 'vitest';
import { createClient } from '../support/clients.js';
import { observe } from '../support/observed.js';
import { listen } from '../support/servers.js';

const typeDefs = 'type Query { user: String, broken: String }';
const resolvers = { Query: { user: () => 'ada', broken: () => Promise.reject(new RangeError('down')) } };

const SERVERS = {
  async 'Apollo Server'(options) {
    const apollo = new ApolloServer({
      typeDefs,
      resolvers,
      allowBatchedHttpRequests: true,
      stopOnTerminationSignals: false,
      plugins: [apolloOperations()],
    });
    await apollo.start();
    onTestFinished(() => apollo.stop());
    async function handler(req, res) {
      const httpGraphQLRequest = {
        method: req.method,
        search: '',
        headers: new HeaderMap(Object.entries(req.headers)),
        body: await json(req),
      };
      const { status = 200, body } = await apollo.executeHTTPGraphQLRequest({
        httpGraphQLRequest,
        context: async () => ({}),
      });
      res.writeHead(status).end(body.string);
    }
    return createServer(wrap(handler, options));
  },
  async Yoga(options) {
    const schema = createSchema({ typeDefs, resolvers });
    return createServer(
      wrap(createYoga({ schema, batching: true, logging: false, plugins: [yogaOperations()] }), options),
    );
  },
  async mercurius(options) {
    const app = Fastify().register(instrument, options);
    await app
      .register(mercurius, { schema: typeDefs, resolvers, allowBatchedQueries: true })
      .register(mercuriusOperations)
      .ready();
    return app.server;
  },
};

async function poster(server) {
  const client = createClient((await listen(server)).port);
  return (body) =>
    client.send('/graphql', {
      method: 'POST',
      headers: { 'content-type': 'application/json' },
      body: JSON.stringify(body),
    });
}

describe.each(Object.entries(SERVERS))('%s', (name, build) => {
  test('names the operation that ran, and none that was refused', async () => {
    const seen = observe();
    const post = await poster(await build(seen.options));
    const cases = [
      [{ query: 'query User { user }' }, 'User'],
      [{ query: '{ user }' }, 'anonymous'],
      [{ query: 'query A { user } query B { user }', operationName: 'B' }, 'B'],
      [[{ query: 'query A { user }' }, { query: 'query A { user }' }, { query: 'query C { user }' }], 'batch'],
      [{ query: 'query Invalid { nothing }' }, undefined],
      [{ query: 'query User { user }', operationName: 'Forged' }, undefined],
      [{ query: 'query Cut {' }, undefined],
    ];
    for (const [body] of cases) await post(body);
    const expected = cases.map(([, operation]) => operation);
    expect((await seen.settled(cases.length)).map((tags) => tags.operation)).toEqual(expected);
    expect(seen.logs.map((entry) => entry.operation)).toEqual(expected);
    expect(seen.logs.filter(({ status }) => status >= 500)).toEqual([]);
    expect(seen.tags('http.server.errors').filter((tags) => tags.operation)).toEqual([]);
  });

  test('counts a resolver that throws inside a 200', async () => {
    const seen = observe();
    const post = await poster(await build(seen.options));
    expect((await post({ query: 'query Half { user broken }' })).status).toBe(200);
    await seen.settled();
    const type = name === 'mercurius' ? 'GraphQLError' : 'RangeError';
    expect(seen.tags('http.server.errors')).toMatchObject([{ operation: 'Half', error_type: type }]);
    expect(seen.logs[0].error).toBe(`${type}: down`);
  });
});

test('operations past maxOperations are "other", with one warning, and the log keeps their names', async () => {
  const seen = observe({ maxOperations: 2 });
  const post = await poster(await SERVERS.Yoga(seen.options));
  for (const name of 'ABCDA') await post({ query: `query ${name} { user }` });
  expect((await seen.settled(5)).map((tags) => tags.operation)).toEqual(['A', 'B', 'other', 'other', 'A']);
  expect(seen.logs.map((entry) => entry.operation)).toEqual([...'ABCDA']);
  expect(seen.faults.map(({ message }) => message)).toEqual([expect.stringContaining('maxOperations (2)')]);
});

test('tRPC: procedures, batches, calls between procedures, errors, and a name that the app assigns', async () => {
  const t = initTRPC.create();
  const procedure = t.procedure.use(trpcOperations());
  const router = t.router({
    user: t.router({ byId: procedure.query(() => 'ada') }),
    outer: procedure.query(({ ctx }) => router.createCaller(ctx).user.byId()),
    method: procedure.query(({ ctx }) => ctx.has('a')),
    broken: procedure.query(resolvers.Query.broken),
    denied: procedure.query(() => Promise.reject(new TRPCError({ code: 'FORBIDDEN' }))),
    own: procedure.query(() => Object.assign(getContext(), { operation: 'mine' }).operation),
  });
  const seen = observe();
  const client = createClient(
    (await listen(createServer(wrap(createHTTPHandler({ router, createContext: () => new Set() }), seen.options))))
      .port,
  );
  for (const path of ['user.byId', 'outer', 'user.byId,broken?batch=1', 'denied', 'own', 'madeUp'])
    await client.send(`/${path}`);
  expect((await seen.settled(6)).map((tags) => tags.operation)).toEqual([
    'user.byId',
    'outer',
    'batch',
    'denied',
    'mine',
    undefined,
  ]);
  expect(seen.tags('http.server.errors').map((tags) => tags.error_type)).toEqual(['RangeError', 'TRPCError']);
  expect((await client.send('/method')).status).toBe(200);
});
