import { createUpstream, fileSource } from 'reqmeter/upstreams';
import { expect, test } from 'vitest';

const withPeers = (...peers) => createUpstream({ name: 'api', peers });

test.each([
  [' Api.Internal:080 ', 'api.internal:80'],
  ['my_service.:65535', 'my_service.:65535'],
  ['[0:0:0:0:0:0:0:1]:1', '[::1]:1'],
])('spells %j as %j', (address, normal) => {
  expect(withPeers({ address }).snapshot().peers).toEqual([{ address: normal, weight: 1 }]);
});

test.each([
  ...['a', 'a:', ':1', 'a:0', 'a:65536', 'a:1/b', 'http://a:1', 'a b:1', 'a:1\nb:1', 'a..b:1'],
  ...['::1:80', '[1]:80', '010.0.0.1:80', '10.0.1:80', '10.0.0.256:80', 80, null],
])('refuses the address %j', (address) => {
  expect(() => withPeers({ address })).toThrow('peers[0].address must be host:port');
});

test.each([0, -1, 1.5, 65_536, Number.NaN, '2', null])('refuses the weight %j', (weight) => {
  expect(() => withPeers({ address: 'a:1', weight })).toThrow('peers[0].weight must be a whole number');
});

test('names the fault in a list, but never a password', () => {
  expect(() => withPeers({ weight: 2 })).toThrow('peers[0].address is missing');
  expect(() => withPeers('a:1')).toThrow('peers[0] must be an object');
  expect(() => withPeers({ address: 'a:1' }, { address: 'A:01' })).toThrow('peers[1] repeats the address of peers[0]');
  expect(() => withPeers(...Array(1001))).toThrow('at most 1000 peers');
  expect(() => withPeers({ address: 'http://user:secret@a:1' })).toThrow("got 'http://***@a:1'");
});

test.each([
  ['name', () => createUpstream()],
  ['timeout', () => createUpstream({ name: 'api', timeout: 1 })],
  ['source', () => createUpstream({ name: 'api', source: { file: 'peers.json' } })],
  ['healthCheck.path', () => createUpstream({ name: 'api', healthCheck: { path: 'health' } })],
  ['tls.ca', () => createUpstream({ name: 'api', tls: { ca: 'ca.pem' } })],
  ['path', () => fileSource({})],
])('throws at once for a bad %s', (option, create) => {
  expect(create).toThrow(expect.objectContaining({ option }));
});
