import { once } from 'node:events';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { listen } from '../support/servers.js';
import { rewrite, type Site, signedIn, startSite } from './support/site.js';

const DISCOVERY = '/.well-known/openid-configuration';
const ENDPOINTS = { discovery: DISCOVERY, token: '/token', keys: '/jwks', userinfo: '/me' };

const FAULTS = {
  'status 502': (ctx) => Object.assign(ctx, { status: 502 }),
  'a page in place of JSON': (ctx) => Object.assign(ctx, { body: '<h1>Back soon</h1>' }),
  'a cut in mid-body': (ctx) => {
    ctx.respond = false;
    ctx.res.writeHead(200, { 'content-type': 'application/json' }).write('{', () => ctx.socket.destroy());
  },
};

/** Goes through sign-in as far as it works, and returns the app's last response. */
async function attempt({ browser, url }: Site): Promise<Response> {
  const begun = await browser.request(`${url}/private`);
  return begun.status === 302 ? browser.request(await browser.authorize(begun.headers.get('location'))) : begun;
}

describe.each(Object.entries(ENDPOINTS))('the %s endpoint', (endpoint, path) => {
  test('gives 503 with the request ID for each kind of fault, then recovers', async () => {
    const site = await startSite();
    for (const [name, fault] of Object.entries(FAULTS)) {
      site.intercept[path] = fault;
      const response = await attempt(site);
      expect(response.status, name).toBe(503);
      expect(await response.text()).toContain(response.headers.get('x-request-id'));
      expect(await site.status()).toBe(401);
    }
    expect(site.tagsOf('oidc.provider.duration')).toContainEqual({ endpoint, outcome: 'error' });
    expect(site.logs.find((entry) => entry.status === 503)?.error).toContain(`${endpoint} endpoint is unavailable`);
    expect(site.faults).toMatchObject(Object.keys(FAULTS).map(() => ({ code: 'ERR_REQMETER_OIDC_UNAVAILABLE' })));

    site.intercept = {};
    await attempt(site);
    expect(await site.status()).toBe(200);
  });
});

test('a provider that is down at start-up is found when it comes up', async () => {
  const site = await startSite();
  await site.providerListener.close();
  expect(await (await attempt(site)).text()).toContain('ECONNREFUSED');
  await listen(site.providerServer, site.providerListener.port);
  await attempt(site);
  expect(await site.status()).toBe(200);
});

test.each([
  ['never comes', (ctx) => once(ctx.res, 'close'), { timeoutMs: 50 }, 'no answer in 50 ms'],
  ['is huge', rewrite(() => ({ padding: 'x'.repeat(2 ** 20) })), {}, 'over 1 MiB'],
  ['names another issuer', rewrite(() => ({ issuer: 'https://other.example' })), {}, 'issuer does not match'],
  ['has no sign-in page', rewrite(() => ({ authorization_endpoint: undefined })), {}, 'authorization_endpoint'],
])('a discovery document that %s gives 503', async (_name, fault, options, reason) => {
  const site = await startSite({ options });
  site.intercept[DISCOVERY] = fault;
  const response = await attempt(site);
  expect(response.status).toBe(503);
  expect(await response.text()).toContain(reason);
});

test("the document's own URL works as `discovery`, and its issuer is still checked", async () => {
  const site = await signedIn({ options: ({ issuer }) => ({ discovery: issuer + DISCOVERY }) });
  expect(await site.status()).toBe(200);
  site.browser.cookies(site.url).clear();
  site.intercept[DISCOVERY] = rewrite(() => ({ issuer: 'https://other.example' }));
  await site.restart();
  expect(await (await attempt(site)).text()).toContain('names an issuer other than');
});

test('discovery waits for the first sign-in, is shared, and is repeated after ten minutes', async () => {
  const site = await startSite();
  expect(await site.status()).toBe(401);
  expect(site.providerCalls).toEqual([]);
  await Promise.all(Array.from({ length: 5 }, () => site.browser.next(site.url)));
  expect(site.providerCalls).toEqual([DISCOVERY]);
  vi.setSystemTime(Date.now() + 10 * 60_000 + 1);
  onTestFinished(() => void vi.useRealTimers());
  await site.browser.next(site.url);
  expect(site.providerCalls).toEqual([DISCOVERY, DISCOVERY]);
});

test('a session works on a new instance during an outage, and logout still ends it', async () => {
  const site = await signedIn({ options: ({ url }) => ({ postLogoutRedirectUri: `${url}/bye` }) });
  await site.providerListener.close();
  await site.restart();
  expect(await site.status()).toBe(200);
  expect((await site.browser.request(`${site.url}/logout`)).status).toBe(503);
  expect(await site.status()).toBe(401);
});

test('without a meter, an outage is a process warning', async () => {
  const warn = vi.spyOn(process, 'emitWarning').mockImplementation(() => {});
  onTestFinished(() => warn.mockRestore());
  const site = await startSite({ options: { meter: undefined } });
  site.intercept['/.well-known/openid-configuration'] = (ctx) => Object.assign(ctx, { status: 500 });
  expect((await site.browser.request(site.url)).status).toBe(503);
  const code = 'ERR_REQMETER_OIDC_UNAVAILABLE';
  expect(warn).toHaveBeenCalledWith(expect.stringContaining('status 500'), expect.objectContaining({ code }));
});
