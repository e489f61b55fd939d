import { createServer } from 'node:http';
import { oidc } from 'reqmeter/oidc';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { sendRaw } from '../support/clients.js';
import { listen } from '../support/servers.js';
import { COOKIE_SECRET, rewrite, signedIn, startSite } from './support/site.js';

const NEW_SECRET = 'f'.repeat(64);

/** A site whose user has signed in with this profile. */
async function withProfile(profile: object, options = {}) {
  const site = await startSite({ options });
  site.intercept['/me'] = rewrite(() => profile);
  await site.browser.signIn(site.url);
  return site;
}

describe('the session cookie', () => {
  test.each([
    ['http://127.0.0.1/callback', ''],
    ['https://shop.example/callback', '; Secure'],
  ])('for %s is HttpOnly and SameSite=Lax%s', async (redirectUri, secure) => {
    const { browser, url } = await startSite({ options: { redirectUri, cookieName: 'sid' } });
    const begun = await browser.request(url);
    const { search } = new URL(await browser.authorize(begun.headers.get('location')));
    const finished = await browser.request(`${url}/callback${search}`);
    const attributes = `Path=/; HttpOnly; SameSite=Lax${secure}$`;
    expect(begun.headers.getSetCookie()[0]).toMatch(RegExp(`^sid\\.[\\w-]{8}=[\\w-]{22}; Max-Age=900; ${attributes}`));
    expect(finished.headers.getSetCookie()[0]).toMatch(RegExp(`^sid=v1\\.[\\w-]+; Max-Age=28800; ${attributes}`));
    expect(finished.headers.get('location')).toBe(new URL('/', redirectUri).href);
  });

  test('expires on the server, whatever the browser keeps', async () => {
    const site = await signedIn({ options: { sessionMaxAgeMs: 3_600_000 } });
    onTestFinished(() => void vi.useRealTimers());
    vi.setSystemTime(Date.now() + 3_000_000);
    expect(await site.status()).toBe(200);
    vi.setSystemTime(Date.now() + 600_000);
    expect(await site.status()).toBe(401);
  });

  test('is no session when changed, and a sign-in cookie or state is none either', async () => {
    const site = await startSite();
    const jar = site.browser.cookies(site.url);
    const location = await site.browser.next(site.url);
    const others = [...jar.values(), new URL(location).searchParams.get('state')];
    await site.browser.next(await site.browser.authorize(location));
    const real = jar.get('oidc_session');
    for (const value of [...others, real.slice(0, -4), `${real}A`, '', '%', 'v1.']) {
      jar.set('oidc_session', value);
      expect(await site.status()).toBe(401);
    }
    jar.set('oidc_session', `stale; oidc_session=${real}`);
    expect(await site.status()).toBe(200);
  });

  test('is bound to the issuer, the client and the secret', async () => {
    const site = await signedIn();
    for (const change of [{ discovery: `${site.issuer}/other` }, { clientId: 'other' }, { cookieSecret: NEW_SECRET }]) {
      await site.restart(change);
      expect(await site.status()).toBe(401);
    }
    await site.restart({ discovery: `${site.issuer}/.well-known/openid-configuration` });
    expect(await site.status()).toBe(200);
  });

  test('opens with any secret of a list, and is sealed with the first', async () => {
    const site = await signedIn();
    await site.restart({ cookieSecret: [NEW_SECRET, COOKIE_SECRET] });
    expect(await site.status()).toBe(200);
    site.browser.cookies(site.url).clear();
    await site.browser.signIn(site.url);
    await site.restart({ cookieSecret: NEW_SECRET });
    expect(await site.status()).toBe(200);
  });

  test('leaves out a claim that is too long or not text', async () => {
    const site = await withProfile({ name: '名'.repeat(2000), email: ['a@example.com'] });
    expect((await site.seen()).user).toEqual({ sub: 'user-1' });
    expect(site.faults.map(({ message }) => message)).toEqual([
      expect.stringMatching(/^The "email" claim was left out/),
      expect.stringMatching(/^The "name" claim was left out.* 768 bytes\.$/),
    ]);
  });

  test.each([
    ['true', true],
    ['false', false],
    ['yes', undefined],
  ])('takes an email_verified of "%s" as %s', async (email_verified, expected) => {
    const site = await withProfile({ email_verified });
    expect((await site.seen()).user.emailVerified).toBe(expected);
  });
});

describe('the identity', () => {
  test('is logged beyond `sub` on request, and never becomes a tag', async () => {
    const site = await signedIn({ options: { logClaims: ['email', 'name'] } });
    await site.seen();
    const fields = { status: 200, sub: 'user-1', email: 'user-1@example.com', userName: 'Test account user-1' };
    await expect.poll(() => site.logs.at(-1)).toMatchObject(fields);
    expect(JSON.stringify(site.measured)).not.toContain('user-1');
  });

  test('is written into the request only on request, and copies are removed regardless', async () => {
    const site = await signedIn();
    const { views, userHeaders } = await (
      await site.browser.request(site.url, { headers: { 'X-User-Sub': 'forged' } })
    ).json();
    expect(JSON.stringify(views)).not.toMatch(/x-user/i);
    expect(userHeaders['X-User-Sub']).toBe('user-1');
  });

  test('stays text in a header', async () => {
    const name = 'Tëst 利用者 🙂 100%, "a"\r\nX-Admin: 1';
    const { views, user } = await (await withProfile({ name }, { forwardUser: true })).seen();
    expect(user.name).toBe(name);
    expect(views.headers['x-user-name']).toMatch(/^[!-~]+$/);
    expect(decodeURIComponent(views.headers['x-user-name'])).toBe(name);
  });

  test('cannot be marked hop-by-hop by the client', async () => {
    const site = await signedIn({ options: { forwardUser: true } });
    const headers = { cookie: site.browser.cookieHeader(site.url), connection: 'close, X-User-Sub' };
    const { views } = JSON.parse((await site.raw({ headers })).body);
    expect(views.headers).toMatchObject({ connection: 'close', 'x-user-sub': 'user-1' });
    expect(views.headersDistinct.connection).toEqual(['close']);
  });

  test("is each request's own under concurrency", async () => {
    const site = await signedIn({ guard: 'route' });
    const cookies = Array.from({ length: 30 }, (_, at) => (at % 2 ? site.browser.cookieHeader(site.url) : ''));
    const responses = await Promise.all(cookies.map((cookie) => site.raw({ headers: { cookie } })));
    const subs = responses.map(({ body }) => JSON.parse(body).user?.sub);
    expect(subs).toEqual(cookies.map((cookie) => (cookie ? 'user-1' : undefined)));
  });
});

test('a WebSocket handshake needs a session and our own origin, and loses forged user headers', async () => {
  const site = await signedIn({ options: { forwardUser: true } });
  const auth = oidc(site.options);
  const server = createServer().on('upgrade', (req, socket) =>
    socket.end(
      `HTTP/1.1 200 OK\r\n\r\n${auth.upgrade(req)?.sub} ${req.headers['x-user-sub']} ${req.rawHeaders.includes('forged')}`,
    ),
  );
  const { port } = await listen(server);
  const cookie = `Cookie: ${site.browser.cookieHeader(site.url)}`;
  const seen = async (...headers: string[]) =>
    (
      await sendRaw(
        port,
        'GET / HTTP/1.1',
        'Connection: Upgrade',
        'Upgrade: websocket',
        'X-User-Sub: forged',
        ...headers,
      )
    )
      .split('\r\n')
      .at(-1);

  for (const origin of [[`Origin: ${site.url}`], []]) expect(await seen(cookie, ...origin)).toBe('user-1 user-1 false');
  const others = ['http://127.0.0.1:1', 'null', `${site.url}.evil.test`].map((origin) => [cookie, `Origin: ${origin}`]);
  for (const headers of [[], [`Origin: ${site.url}`], ...others])
    expect(await seen(...headers)).toBe('undefined undefined false');
});

test('an image, a frame or a prefetch of /logout signs nobody out, and a script that asks does', async () => {
  const site = await signedIn();
  const logout = async (headers) => (await site.raw({ path: '/logout', headers })).statusCode;
  const unasked = [
    ...['image', 'script', 'iframe', 'video'].map((part) => ({ 'sec-fetch-dest': part })),
    { accept: 'image/avif,image/webp,*/*' },
    { 'sec-fetch-dest': 'document', 'sec-purpose': 'prefetch;prerender' },
    { 'sec-fetch-dest': 'empty', 'next-router-prefetch': '1' },
    { purpose: 'prefetch' },
  ];
  for (const headers of unasked) expect(await logout(headers), JSON.stringify(headers)).toBe(403);
  for (const part of ['document', 'empty']) expect(await logout({ 'sec-fetch-dest': part })).toBe(200);
});
