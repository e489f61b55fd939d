import { readFileSync } from 'node:fs';
import { IncomingMessage, ServerResponse } from 'node:http';
import { Socket } from 'node:net';
import fc from 'fast-check';
import { getUser, oidc, userHeaders } from 'reqmeter/oidc';
import { expect, test } from 'vitest';
import { settingsFrom } from '../src/options.js';
import { Sessions } from '../src/sessions.js';
import { userFrom } from '../src/user.js';
import { VALID } from './valid-options.js';

// Made with WebCrypto from the layout in docs/reference/oidc.md. Browsers hold cookies like it: never regenerate it.
const VERSION_1 = readFileSync(new URL('session-v1.txt', import.meta.url), 'utf8').trim();

const auth = oidc(VALID);
const sessions = new Sessions(settingsFrom(VALID));

function requestWith(cookie: string): IncomingMessage {
  const req = Object.assign(new IncomingMessage(new Socket()), { headers: { cookie } });
  auth.optional.middleware(req, new ServerResponse(req), () => {});
  return req;
}

test('a version 1 cookie opens', () => {
  const user = { sub: 'user-1', email: 'user-1@example.com', emailVerified: true, name: 'Tëst account' };
  expect(getUser(requestWith(`oidc_session=${VERSION_1}`))).toEqual(user);
});

test('no character of it can be changed, added or removed', () => {
  for (let at = 0; at < VERSION_1.length; at++) {
    const [before, character, after] = [VERSION_1.slice(0, at), VERSION_1[at], VERSION_1.slice(at + 1)];
    for (const replacement of [String.fromCharCode(character.charCodeAt(0) + 1), `${character}!`, '']) {
      expect(getUser(requestWith(`oidc_session=${before}${replacement}${after}`))).toBeUndefined();
    }
  }
});

test('the largest session fits in a cookie', () => {
  const longest = 'x'.repeat(766);
  const user = userFrom({ sub: longest, email: longest, email_verified: false, name: longest }, expect.unreachable);
  expect(user).toHaveProperty('name');
  expect(userFrom({ sub: `${longest}x` }, expect.unreachable)).toBeUndefined();
  const settings = settingsFrom({ ...VALID, cookieName: 'n'.repeat(64), sessionMaxAgeMs: 400 * 86_400_000 });
  expect(new Sessions(settings).write(user).length).toBeLessThan(3500);
});

test('any name survives the cookie and its header', () => {
  const headerFor = (name: string) => {
    const cookie = sessions.write({ sub: 'user-1', name });
    return userHeaders(requestWith(cookie))['X-User-Name'];
  };
  const names = fc.oneof(fc.string({ unit: 'binary' }), fc.string({ unit: 'binary-ascii' }));
  const survives = fc.property(names, (name) => {
    expect(headerFor(name)).toMatch(/^[!-~]*$/);
    expect(decodeURIComponent(headerFor(name))).toBe(name);
  });
  fc.assert(survives, { seed: 1 });
  expect(headerFor('half \ud83d')).toBe('half%20%EF%BF%BD');
});

test('there is no user outside a request', () => {
  expect([getUser(), userHeaders()]).toEqual([undefined, {}]);
});
