import { inspect } from 'node:util';
import { oidc } from 'reqmeter/oidc';
import { expect, test } from 'vitest';
import { VALID } from './valid-options.js';

function errorFor(changes: object) {
  try {
    oidc({ ...VALID, ...changes });
  } catch (error) {
    return error;
  }
}

test.each([
  ['discovery', undefined],
  ['discovery', 'id.example'],
  ['discovery', 'http://id.example'],
  ['discovery', 'HTTP://127.0.0.1'],
  ['clientId', ''],
  ['clientSecret', undefined],
  ['redirectUri', '/callback'],
  ['redirectUri', 'http://shop.example/callback'],
  ['redirectUri', 'https://shop.example'],
  ['redirectUri', 'https://shop.example/callback?a=1'],
  ['redirectUri', 'https://shop.example/callback#a'],
  ['scope', 'profile openid-like'],
  ['cookieName', 'a;b'],
  ['pkce', 'false'],
  ['sessionMaxAgeMs', 60],
  ['logoutPath', 'logout'],
  ['logoutPath', '/callback'],
  ['postLogoutRedirectUri', '/bye'],
  ['logClaims', ['phone']],
  ['meter', {}],
])('%s may not be %j', (option, value) => {
  expect(errorFor({ [option]: value })).toMatchObject({ code: 'ERR_REQMETER_INVALID_OPTION', option });
});

test.each([
  [undefined],
  ['hunter2'],
  ['a'.repeat(63)],
  ['a'.repeat(65)],
  ['g'.repeat(64)],
  [`${'a'.repeat(64)}\n`],
  [Buffer.alloc(32)],
  [[]],
  [[VALID.cookieSecret, 'hunter2']],
])('a bad cookieSecret (%#) says how to make one, and is not shown', (cookieSecret) => {
  const error = errorFor({ cookieSecret });
  expect(error.message).toMatch(/"cookieSecret" must be 64 hex characters.*openssl rand -hex 32/);
  expect(inspect(error)).not.toMatch(/hunter2|aaaa|gggg|0123456789/);
});

test.each([{ clientSecret: ['hunter2'] }, { client_secret: 'hunter2' }, { discovery: 'https://a:hunter2@id.example' }])(
  '%j is refused without showing the secret',
  (changes) => {
    const error = errorFor(changes);
    expect(error.option).toBe(Object.keys(changes)[0]);
    expect(inspect(error)).not.toContain('hunter2');
  },
);

test('http is accepted on loopback or on request, but not with a cookie that needs https', () => {
  const local = { redirectUri: 'http://localhost:3000/callback' };
  const plain = { discovery: 'http://id.test', redirectUri: 'http://shop.test/callback', allowInsecureHttp: true };
  expect(errorFor(local)).toBeUndefined();
  expect(errorFor(plain)).toBeUndefined();
  expect(errorFor({ cookieName: '__Host-session', scope: undefined })).toBeUndefined();
  expect(errorFor({ ...local, cookieName: '__Host-session' })).toMatchObject({ option: 'cookieName' });
});

test('what it returns shows no secret', () => {
  expect(inspect(oidc(VALID), { depth: null, showHidden: true })).not.toMatch(/client-secret|0123456789/);
});
