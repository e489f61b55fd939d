import { once } from 'node:events';
import type { Readable, Writable } from 'node:stream';
import { text } from 'node:stream/consumers';
import { setTimeout as delay } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { createClient } from '../support/clients.js';
import { startScript } from '../support/processes.js';
import { startPeer } from '../upstreams/support.js';

const MIB = 1024 * 1024;
const GIB = 1024 * MIB;

async function writeGibibyte(stream: Writable) {
  const block = Buffer.alloc(MIB, 'reqmeter');
  for (let written = 0; written < GIB; written += MIB) {
    if (!stream.write(block)) await once(stream, 'drain');
  }
  stream.end();
}

/** The late start is a stalled reader: a proxy without backpressure fills its memory meanwhile. */
async function countBytesLate(stream: Readable) {
  await delay(1500);
  let bytes = 0;
  stream.on('data', (chunk) => {
    bytes += chunk.length;
  });
  await once(stream, 'end');
  return bytes;
}

test('a 1 GiB body passes each way in flat memory', async () => {
  const { address } = await startPeer(async (req, res) => {
    if (req.method === 'PUT') res.end(String(await countBytesLate(req)));
    else if (req.url === '/large') await writeGibibyte(res);
    else res.end();
  });
  const proxy = startScript(`
    import { createServer } from 'node:http';
    import { wrap } from 'reqmeter';
    import { createUpstream } from 'reqmeter/upstreams';
    const { proxy } = createUpstream({ name: 'api', peers: [{ address: '${address}' }] });
    const server = createServer(wrap((req, res) => {
      if (req.url === '/peak') res.end(String(process.resourceUsage().maxRSS * 1024));
      else proxy(req, res);
    })).listen(0, '127.0.0.1', () => console.log(String(server.address().port)));
  `);
  await expect.poll(() => proxy.stdout).toContain('\n');
  const { open, send } = createClient(Number(proxy.stdout));
  const peakBytes = async () => Number((await send('/peak')).text);
  await send('/warm');
  const before = await peakBytes();

  const put = open('/large', { method: 'PUT' });
  await writeGibibyte(put.upload);
  expect(Number(await text((await put.head).stream))).toBe(GIB);

  const get = open('/large');
  get.upload.end();
  expect(await countBytesLate((await get.head).stream)).toBe(GIB);

  // What remains is buffers that wait for the garbage collector, however long the body is.
  expect((await peakBytes()) - before).toBeLessThan(150 * MIB);
});
