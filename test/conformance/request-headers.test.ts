import { getRequestId } from 'reqmeter';
import { describe, expect, test } from 'vitest';
import { ADAPTERS, serve } from './adapters.js';

const KEY = 'x-request-id';

function views(req) {
  const raw = req.rawHeaders.filter((_, at) => at % 2 === 1 && req.rawHeaders[at - 1].toLowerCase() === KEY);
  const seen = { id: getRequestId(), header: req.headers[KEY], raw, distinct: req.headersDistinct?.[KEY] ?? raw };
  const isWhole = !req.headersDistinct || Object.keys(req.headersDistinct).length === Object.keys(req.headers).length;
  return { body: JSON.stringify({ ...seen, isWhole }) };
}

describe.each(ADAPTERS)('$name', (adapter) => {
  test.each([[undefined], ['mine'], [['one', 'two']]])('every view has our ID alone when sent %j', async (sent) => {
    const app = await serve(adapter, [{ path: '/', answer: views }], { requestId: { trust: false } });
    const seen = JSON.parse((await app.send('/', { headers: sent && { [KEY]: sent, 'x-last': '1' } })).text);
    expect(seen).toEqual({ id: seen.id, header: seen.id, raw: [seen.id], distinct: [seen.id], isWhole: true });
    expect(seen.id).toHaveLength(36);
  });

  test.each(['the app', 'one route'])('requestId.request: false on %s leaves the headers as sent', async (where) => {
    const off = { requestId: { request: false } };
    const route = { path: '/', answer: views, ...(where === 'one route' && { name: 'strict', options: off }) };
    const app = await serve(adapter, [route], where === 'the app' ? off : {});
    const fresh = await app.send('/');
    expect(JSON.parse(fresh.text)).toEqual({ id: fresh.headers[KEY], raw: [], distinct: [], isWhole: true });
    const invalid = await app.send('/', { headers: { [KEY]: 'not valid' } });
    expect(JSON.parse(invalid.text)).toMatchObject({
      id: invalid.headers[KEY],
      header: 'not valid',
      raw: ['not valid'],
    });
    expect(invalid.headers[KEY]).toHaveLength(36);
  });
});
