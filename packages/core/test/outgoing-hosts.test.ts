import { instrumentOutgoing } from 'reqmeter';
import { expect, test } from 'vitest';
import { destinationOf, originOf, urlOf } from '../src/client/destination.js';
import { createHostFilter } from '../src/client/forward-to.js';

test.each([
  ['api.internal', 'https://api.internal:8443', true],
  ['API.Internal', 'http://api.INTERNAL.', true],
  ['api.internal', 'http://api.internal.example.test', false],
  ['api.internal', 'http://my-api.internal', false],
  ['api.internal', 'http://api.internal@example.test', false],
  ['*.svc.local', 'http://a.b.svc.local', true],
  ['*.svc.local', 'http://svc.local', false],
  ['*.svc.local', 'http://notsvc.local', false],
  ['*.svc.local:81', 'http://a.svc.local', false],
  ['api.internal:80', 'http://api.internal', true],
  ['api.internal:80', 'https://api.internal', false],
  ['api.internal:443', 'https://api.internal', true],
  ['127.0.0.1:4000', 'http://127.0.0.1:40001', false],
  ['localhost', 'http://127.0.0.1', false],
  ['::1', 'http://[::1]:4000', true],
  ['[0:0::1]:4000', 'http://[::1]:4000', true],
  ['bücher.test', 'http://xn--bcher-kva.test', true],
  ['my_service', 'http://my_service', true],
])('%s against %s is %s', (pattern, url, expected) => {
  expect(createHostFilter([pattern], () => {})(destinationOf(originOf(url), '/'))).toBe(expected);
});

test.each(['*', '@example.test/', 'example.test:443'])("the target %s cannot change a predicate's host", (target) => {
  expect(urlOf(destinationOf(originOf('http://api.internal'), target)).href).toBe('http://api.internal/');
});

test('says that forwardTo is required', () => {
  expect(() => instrumentOutgoing({})).toThrow(/"forwardTo" must be .*It cannot be left out$/);
});

test.each(['', '*', 'a.*', '.svc.local', 'http://a', 'a/b', 'a:', 'a:99999', 'a, b', 'u@a', '*.10.0.0.1', /a/])(
  'refuses the pattern %j',
  (pattern) => {
    expect(() => instrumentOutgoing({ forwardTo: [pattern] })).toThrow(/"forwardTo" must be .*no scheme or path/);
  },
);

test.each([
  [undefined, 'forwardTo'],
  [{ forwardTo: 'api.internal' }, 'forwardTo'],
  [{ forwardTo: [], meter: {} }, 'meter'],
  [{ forwardTo: [], hosts: [] }, 'hosts'],
])('refuses the options %j', (options, option) => {
  expect(() => instrumentOutgoing(options)).toThrow(expect.objectContaining({ option }));
});
