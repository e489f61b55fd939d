import { expect, test } from 'vitest';
import { withoutPathSecrets } from '../src/server/secret-path.js';

const LONG = 'c2VjcmV0IHRva2Vu/IGhlcmU=';

test.each([
  ['/reset/abc', '/reset/:token', '/reset/REDACTED'],
  ['/u/7/reset/abc/confirm', '/u/:id/reset/:resetToken/confirm', '/u/7/reset/REDACTED'],
  ['/reset/abc', '/:lang?/reset/:token', '/reset/REDACTED'],
  ['/reset/abc', '{/:lang}/reset/:token', '/reset/REDACTED'],
  ['/en/reset/abc', '/:lang?/reset/:token', '/en/REDACTED'],
  ['/hooks/abc', '/hooks/[api_key]', '/hooks/REDACTED'],
  [`/-/user/token/${LONG}`, undefined, '/-/user/token/REDACTED'],
  ['/reset', '/reset{/:token}', '/reset'],
  ['/tokens/7', '/tokens/:tokenId', '/tokens/7'],
  ['/oauth/token/introspect', '/oauth/token/introspect', '/oauth/token/introspect'],
  ['/users/7/password', '/users/:id/password', '/users/7/password'],
])('%s on %s is shown as %s', (path, route, shown) => {
  expect(withoutPathSecrets(path, route)).toBe(shown);
});
