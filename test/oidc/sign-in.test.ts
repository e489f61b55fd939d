import { once } from 'node:events';
import { connect, createServer } from 'node:http2';
import { text } from 'node:stream/consumers';
import express from 'express';
import Fastify from 'fastify';
import morgan from 'morgan';
import { instrument } from 'reqmeter/express';
import { getUser, oidc } from 'reqmeter/oidc';
import { describe, expect, onTestFinished, test } from 'vitest';
import { listen } from '../support/servers.js';
import { AS_PROGRAM, COOKIE_SECRET, rewrite, signedIn, startSite, USER_1 } from './support/site.js';

const parametersOf = (url: string) => Object.fromEntries(new URL(url).searchParams);

describe('the way to the provider', () => {
  test('has a fresh state, nonce and S256 challenge, and does not show the page asked for', async () => {
    const { browser, url } = await startSite();
    const [first, second] = [parametersOf(await browser.next(`${url}/a-page`)), parametersOf(await browser.next(url))];
    expect(first).toMatchObject({
      response_type: 'code',
      scope: 'openid profile email',
      code_challenge_method: 'S256',
    });
    for (const name of ['state', 'nonce', 'code_challenge']) expect(first[name]).not.toBe(second[name]);
    expect(JSON.stringify(first)).not.toContain('a-page');
  });

  test('has no challenge with pkce off', async () => {
    const site = await startSite({ options: { pkce: false }, provider: { pkce: { required: () => false } } });
    const location = await site.browser.next(site.url);
    expect(location).not.toContain('code_challenge');
    await site.browser.next(await site.browser.authorize(location));
    expect(await site.status()).toBe(200);
  });

  test.each([
    ['a navigation', 'GET', { accept: 'text/html', 'sec-fetch-dest': 'document', 'sec-fetch-mode': 'navigate' }, 302],
    ['a script', 'GET', { accept: 'text/html', 'sec-fetch-dest': 'empty', 'sec-fetch-mode': 'cors' }, 401],
    ['XMLHttpRequest', 'GET', { accept: 'text/html', 'x-requested-with': 'XMLHttpRequest' }, 401],
    ['curl', 'GET', { accept: '*/*' }, 401],
    ['a form', 'POST', { accept: 'text/html' }, 401],
  ])('is for pages only: %s', async (_name, method, headers, status) => {
    const response = await (await startSite()).raw({ method, headers });
    expect(response.statusCode).toBe(status);
    expect('set-cookie' in response.headers).toBe(status === 302);
    expect('www-authenticate' in response.headers).toBe(status === 401);
  });

  test('can end on another instance', async () => {
    const site = await startSite();
    const callback = await site.browser.callbackFor(`${site.url}/private`);
    await site.restart();
    expect(await site.browser.next(callback)).toBe(`${site.url}/private`);
  });

  test('keeps a long address, and drops the query of one that is too long', async () => {
    const { browser, url } = await startSite();
    expect(await browser.signIn(`${url}/a?${'q'.repeat(1900)}`)).toBe(`${url}/a?${'q'.repeat(1900)}`);
    browser.cookies(url).clear();
    expect(await browser.signIn(`${url}/a?${'q'.repeat(5000)}`)).toBe(`${url}/a`);
  });
});

describe('tabs', () => {
  test('16 that open at once each return to their own page, in any order', async () => {
    const { browser, url } = await startSite();
    const pages = Array.from({ length: 16 }, (_, tab) => `${url}/tab/${tab}`);
    const locations = await Promise.all(pages.map((page) => browser.next(page)));
    const returned = [];
    for (const location of locations.reverse()) returned.unshift(await browser.next(await browser.authorize(location)));
    expect(returned).toEqual(pages);
    expect([...browser.cookies(url).keys()]).toEqual(['oidc_session']);
  });

  test('that open at once on different instances do not share a cookie', async () => {
    const site = await startSite();
    for (let tab = 0; tab < 16; tab++) {
      await site.restart();
      // No tab has seen another's cookie yet.
      await site.browser.next(site.url, { headers: { cookie: '' } });
    }
    expect(site.browser.cookies(site.url).size).toBe(16);
  });

  test('any number leave small cookies, and the oldest give way until 16 are left', async () => {
    const { browser, url } = await startSite();
    const jar = browser.cookies(url).set('oidc_session.settings', 'kept');
    const open = () => browser.next(`${url}/${'long'.repeat(400)}`);
    await Promise.all(Array.from({ length: 80 }, open));
    expect(browser.cookieHeader(url).length).toBeLessThan(4096);
    expect((await browser.request(url)).headers.getSetCookie().join().length).toBeLessThan(1024);

    const locations = [];
    for (let tab = 0; tab < 17; tab++) locations.push(await open());
    expect([jar.delete('oidc_session.settings'), jar.size]).toEqual([true, 16]);
    expect((await browser.request(await browser.authorize(locations[0]))).status).toBe(400);
    expect((await browser.request(await browser.authorize(locations[1]))).status).toBe(302);
  });
});

describe('the provider', () => {
  test('has its latency and the outcome measured', async () => {
    const site = await signedIn();
    expect(site.tagsOf('oidc.sign_ins')).toEqual([{ outcome: 'started' }, { outcome: 'success' }]);
    expect(site.tagsOf('oidc.provider.duration')).toEqual(
      ['discovery', 'token', 'keys', 'userinfo'].map((endpoint) => ({ endpoint, outcome: 'ok' })),
    );
  });

  test('is not asked for a profile that the ID token already holds', async () => {
    const site = await signedIn({ provider: { conformIdTokenClaims: false } });
    expect((await site.seen()).user).toEqual(USER_1);
    expect(site.providerCalls).not.toContain('/me');
  });

  test.each([
    [{}, false],
    [{ options: { clientAuth: 'client_secret_basic' } }, true],
    [{ provider: { clientAuthMethods: ['client_secret_basic'] } }, true],
  ])('with %j gets the secret as Basic: %s', async (setUp, basic) => {
    const site = await startSite(setUp);
    let authorization = '';
    site.intercept['/token'] = (ctx, next) => {
      authorization = ctx.get('authorization');
      return next();
    };
    await site.browser.signIn(site.url);
    expect(authorization.startsWith('Basic ')).toBe(basic);
  });
});

describe('logout', () => {
  test('takes GET and POST from this site only', async () => {
    const site = await signedIn({ options: { logoutPath: '/bye' } });
    const logout = async (init) => (await site.browser.request(`${site.url}/bye`, init)).status;
    expect(await logout({ headers: { 'sec-fetch-site': 'cross-site' } })).toBe(403);
    expect(await logout({ method: 'HEAD' })).toBe(405);
    expect(await site.status()).toBe(200);
    expect(await logout({ method: 'POST' })).toBe(200);
    expect(await site.status()).toBe(401);
  });

  test('goes by way of the provider, if that has a page for it', async () => {
    const site = await signedIn({ options: ({ url }) => ({ postLogoutRedirectUri: `${url}/bye` }) });
    const location = await site.browser.next(`${site.url}/logout`);
    expect(location).toContain(`${site.issuer}/session/end?`);
    expect(parametersOf(location)).toEqual({ client_id: 'shop', post_logout_redirect_uri: `${site.url}/bye` });
    site.intercept['/.well-known/openid-configuration'] = rewrite(() => ({ end_session_endpoint: undefined }));
    await site.restart();
    expect(await site.browser.next(`${site.url}/logout`)).toBe(`${site.url}/bye`);
  });

  test('can leave its path to the app', async () => {
    const site = await signedIn({ options: { logoutPath: false } });
    expect((await site.seen('/logout')).user).toEqual(USER_1);
  });
});

describe('in an app', () => {
  test("the app's cookies are kept, and morgan sees no code", async () => {
    const lines: string[] = [];
    const app = async (auth) =>
      express()
        .use(morgan('tiny', { stream: { write: (line) => lines.push(line) } }))
        .use((_req, res, next) => res.cookie('theme', 'dark') && next())
        .get(['/callback', '/private'], auth.middleware);
    const site = await signedIn({ app });
    expect([...site.browser.cookies(site.url).keys()].sort()).toEqual(['oidc_session', 'theme']);
    await expect.poll(() => lines[1]).toMatch(/^GET \/callback 302/);
  });

  test("Fastify's own logger sees no code once the callback has a route with a higher level", async () => {
    const lines: string[] = [];
    const app = async (auth) => {
      const fastify = Fastify({ logger: { stream: { write: (line) => lines.push(line) } } });
      fastify.addHook('onRequest', auth.fastify).get('/callback', { logLevel: 'warn' }, () => {});
      await fastify.ready();
      return fastify.routing;
    };
    await signedIn({ app });
    expect(lines.join()).toContain('/private');
    expect(lines.join()).not.toContain('code=');
  });

  test('the ID options of an `instrument` behind the guard still apply', async () => {
    const app = async (auth) =>
      express().use(auth.optional.middleware, instrument({ requestId: { trust: false } }), (_req, res) => res.end());
    const { headers } = await (await startSite({ app })).raw({ headers: { 'x-request-id': 'chosen' } });
    expect(headers['x-request-id']).toMatch(/^[\da-f-]{36}$/);
  });

  test('an answer that the app has already given is left alone', async () => {
    const app = async (auth) => (req, res) => {
      auth.middleware(req, res, () => {});
      res.writeHead(504).end();
    };
    const site = await startSite({ app });
    expect((await site.browser.request(site.url)).status).toBe(504);
    await expect.poll(() => site.tagsOf('oidc.sign_ins')).toEqual([{ outcome: 'started' }]);
  });

  test("a second client's guard does not accept the first one's user", async () => {
    const admin = oidc({
      discovery: 'https://id.example',
      clientId: 'admin',
      clientSecret: 'secret',
      redirectUri: 'https://shop.example/admin/callback',
      cookieSecret: COOKIE_SECRET,
    });
    const app = async (auth) => express().use(auth.middleware, admin.middleware, (_req, res) => res.end());
    const site = await signedIn({ app });
    expect((await site.browser.request(site.url, AS_PROGRAM)).status).toBe(401);
  });

  test('HTTP/2 works, with its cookies in separate headers', async () => {
    const server = createServer();
    const app = async (auth) => {
      const page = (req, res) => res.end(JSON.stringify([getUser(), req.headers, req.rawHeaders]));
      server.on('request', (req, res) => auth.middleware(req, res, () => page(req, res)));
      return express().use(auth.middleware);
    };
    const site = await signedIn({ app, options: { forwardUser: true } });
    const client = connect((await listen(server)).url);
    onTestFinished(() => client.destroy());
    const cookie = ['theme=dark', site.browser.cookieHeader(site.url)];
    const body = await text(client.request({ cookie, x_user_sub: 'forged' }));
    expect(JSON.parse(body).slice(0, 2)).toMatchObject([USER_1, { 'x-user-sub': 'user-1' }]);
    expect(body).not.toContain('forged');
    expect((await once(client.request(), 'response'))[0][':status']).toBe(401);
  });
});
