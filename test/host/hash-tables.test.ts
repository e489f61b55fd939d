import { createServer } from 'node:http';
import { setFlagsFromString } from 'node:v8';
import express from 'express';
import { instrument, named } from 'reqmeter/express';
import { expect, test } from 'vitest';
import { listen } from '../support/servers.js';

setFlagsFromString('--allow-natives-syntax');
const isHashTable = new Function('object', 'return !%HasFastProperties(object)');
const IS_OLD_V8 = Number.parseInt(process.versions.v8, 10) < 13;

async function layoutWith(...layers) {
  const app = express().get('/a', ...layers, (req, res) => {
    res.json({ hashed: [req, res].map((each) => isHashTable(each)), url: req.url, sendDate: res.sendDate });
  });
  const { url } = await listen(createServer(app));
  return (await fetch(`${url}/a?b`)).json();
}

test('req and res become hash tables on old V8, with their values as they were', async () => {
  const bare = await layoutWith();
  expect(await layoutWith(instrument())).toEqual({ ...bare, hashed: IS_OLD_V8 ? [true, true] : bare.hashed });
});

test('hashTables: false leaves them alone, whatever a later layer says', async () => {
  expect(await layoutWith(instrument({ hashTables: false }), named('a'))).toEqual(await layoutWith());
  expect(() => instrument({ hashTables: 'no' })).toThrow('option "hashTables" must be true or false');
});
