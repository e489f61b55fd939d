import { createServer } from 'node:http';
import { wrap } from 'reqmeter';
import { expect, test } from 'vitest';
import { createClient } from '../../../test/support/clients.js';
import { listen } from '../../../test/support/servers.js';

test('writing the ID does not make Node build headersDistinct, which still comes out right', async () => {
  const isBuilt = (req) =>
    Object.getOwnPropertySymbols(req).some((key) => key.description === 'kHeadersDistinct' && req[key]);
  const handler = (req, res) =>
    res.end(JSON.stringify([isBuilt(req), req.headersDistinct['x-request-id'], isBuilt(req)]));
  const { headers, text } = await createClient((await listen(createServer(wrap(handler)))).port).send('/');
  expect(JSON.parse(text)).toEqual([false, [headers['x-request-id']], true]);
});
