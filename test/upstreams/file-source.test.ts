import { renameSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { fileSource } from 'reqmeter/upstreams';
import { expect, test } from 'vitest';
import { scratchFolder, startScript } from '../support/processes.js';
import { addressesOf, startPeer, startPool, whoAnswers } from './support.js';

// A file of format 1, as first released. Every later release must read it unchanged.
const FORMAT_1 = `{
  "format": 1,
  "peers": [{ "address": "a.test:8080", "weight": 3 }, { "address": "[::1]:8080" }]
}
`;
const PEERS = [
  { address: 'a.test:8080', weight: 3 },
  { address: '[::1]:8080', weight: 1 },
];

function watching(content: string | Buffer, options = {}) {
  const path = join(scratchFolder(), 'peers.json');
  const write = (next: string | Buffer) => {
    writeFileSync(`${path}.new`, next);
    renameSync(`${path}.new`, path);
  };
  write(content);
  return { path, write, ...startPool({ source: fileSource({ path: pathToFileURL(path), refreshMs: 5, ...options }) }) };
}

test.each([
  ['format 1', FORMAT_1],
  ['a BOM and CRLF', `\uFEFF${FORMAT_1.replaceAll('\n', '\r\n')}`],
  ['UTF-16LE', Buffer.from(`\uFEFF${FORMAT_1}`, 'utf16le')],
  ['UTF-16BE with no BOM', Buffer.from(FORMAT_1, 'utf16le').swap16()],
  ['no format', JSON.stringify({ peers: PEERS })],
  ['a bare list', JSON.stringify(PEERS)],
  ['an answer of the control API', JSON.stringify({ name: 'api', version: 7, peers: PEERS, unhealthy: [] })],
])('reads a file with %s', async (_name, content) => {
  expect(await watching(content).pool.ready()).toEqual({ version: 1, peers: PEERS, unhealthy: [] });
});

test.each([
  [FORMAT_1.slice(0, 40), 'line 3, column 24: expected'],
  ['', 'expected a value, found the end of the text'],
  ['null', 'the JSON must be'],
  ['{"peers": []}', 'Set allowEmpty'],
  ['{"servers": []}', "got 'servers'"],
  ['{"format": 2, "pools": {}}', 'format 2 needs a later release'],
  ['{"format": "1", "peers": []}', 'format must be the number 1'],
  ['[{"address": "b:1"}, {"address": "c:1", "wieght": 2}]', 'peers[1] may have only address and weight'],
  [FORMAT_1.padEnd(1001), 'larger than the limit of 1000 bytes'],
  [undefined, 'no such file'],
])('keeps the last good peers through bad file %#, says why, and recovers', async (content, reason) => {
  const { pool, errors, write, path } = watching(FORMAT_1, { maxBytes: 1000 });
  const good = await pool.ready();
  if (content === undefined) rmSync(path);
  else write(content);
  await expect.poll(() => errors[0]?.message).toContain(reason);
  expect(errors[0].message).toContain(path);
  expect(pool.snapshot()).toBe(good);
  write('[{"address": "next:1"}]');
  await expect.poll(() => addressesOf(pool)).toEqual(['next:1']);
});

test('takes an empty file if allowed', async () => {
  const { pool, write } = watching(FORMAT_1, { allowEmpty: true });
  await pool.ready();
  write('[]');
  await expect.poll(() => pool.snapshot()).toMatchObject({ version: 2, peers: [] });
});

test('a request waits for the first read', async () => {
  const { peer } = await startPeer();
  expect(await whoAnswers(watching(JSON.stringify([peer])).pool)).toBe(peer.address);
});

test('ready rejects for a bad first read, and the process warns once and exits by itself', async () => {
  const script = startScript(`
    import { createUpstream, fileSource } from 'reqmeter/upstreams';
    const source = fileSource({ path: ${JSON.stringify(join(scratchFolder(), 'gone.json'))}, refreshMs: 1 });
    const pool = createUpstream({ name: 'api', source, healthCheck: { path: '/' } });
    console.log(await pool.ready().catch((error) => error.code));
    setTimeout(() => {}, 50);
  `);
  expect(await script.exited).toBe(0);
  expect(script.stdout).toBe('ERR_REQMETER_FILE_UNREADABLE\n');
  expect(script.stderr.match(/ReqmeterWarning: Upstream "api": .*no such file/g)).toHaveLength(1);
});
