import { createHmac, sign } from 'node:crypto';
import { inspect } from 'node:util';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { signingKey } from '../../examples/sign-in/provider.js';
import { AS_PROGRAM, CLIENT_SECRET, rewrite, SIGNING_KEY, type Site, startSite } from './support/site.js';
import { UserAgent } from './support/user-agent.js';

const OTHER_KEY = signingKey();

const encoded = (value: object) => Buffer.from(JSON.stringify(value)).toString('base64url');
const signWith = (key) => (input: string) => sign('sha256', Buffer.from(input), { key, format: 'jwk' });

/** Has the provider's token endpoint hand out its ID token with changes, signed afresh. */
function forge({ header = {}, claims = {}, signer = signWith(SIGNING_KEY) }) {
  return rewrite(({ id_token }) => {
    const [oldHeader, oldClaims] = id_token.split('.', 2).map((part) => JSON.parse(Buffer.from(part, 'base64url')));
    const input = `${encoded({ ...oldHeader, ...header })}.${encoded({ ...oldClaims, ...claims })}`;
    return { id_token: `${input}.${signer(input).toString('base64url')}` };
  });
}

function withParameter(url: string, name: string, value?: string): string {
  const changed = new URL(url);
  if (value === undefined) changed.searchParams.delete(name);
  else changed.searchParams.set(name, value);
  return changed.href;
}

/** Visits a callback that must leave no session, no redirect and no secret behind, and returns the error. */
async function refusalOf(site: Site, callback: string) {
  const response = await site.browser.request(callback, AS_PROGRAM);
  const body = await response.json();
  expect(response.headers.has('location')).toBe(false);
  expect(await site.status()).toBe(401);
  await expect.poll(() => site.logs.find((entry) => entry.requestId === body.requestId)?.signIn).toBe(body.error);
  expect(site.tagsOf('oidc.sign_ins').at(-1)).toEqual({ outcome: body.error });
  const output = inspect([body, site.logs, site.faults, site.measured], { depth: null, maxArrayLength: null });
  const code = new URL(callback).searchParams.get('code');
  // Every JWT starts with eyJ.
  for (const secret of [CLIENT_SECRET, 'eyJ', ...(code ? [code] : [])]) expect(output).not.toContain(secret);
  return `${response.status} ${body.error}: ${body.message}`;
}

async function atCallback(setUp?: Parameters<typeof startSite>[0]) {
  const site = await startSite(setUp);
  return { site, callback: await site.browser.callbackFor(`${site.url}/private`) };
}

describe('the ID token', () => {
  test('is accepted when it is only signed afresh, so each refusal below is for its one change', async () => {
    const { site, callback } = await atCallback();
    site.intercept['/token'] = forge({});
    await site.browser.next(callback);
    expect(await site.status()).toBe(200);
  });

  const hmac = (input: string) => createHmac('sha256', CLIENT_SECRET).update(input).digest();
  test.each([
    ['a wrong nonce', forge({ claims: { nonce: 'other' } }), '"nonce"'],
    ['no nonce', forge({ claims: { nonce: undefined } }), '"nonce"'],
    ['a wrong issuer', forge({ claims: { iss: 'https://other.example' } }), '"iss"'],
    ['a wrong audience', forge({ claims: { aud: 'other' } }), '"aud"'],
    ['an expiry in the past', forge({ claims: { exp: Math.floor(Date.now() / 1000) - 60 } }), '"exp"'],
    ['a wrong signature', forge({ signer: signWith(OTHER_KEY) }), 'signature verification failed'],
    ['an unknown key', forge({ header: { kid: 'other' }, signer: signWith(OTHER_KEY) }), 'no applicable keys'],
    ['no signature', forge({ header: { alg: 'none' }, signer: () => Buffer.alloc(0) }), '"alg"'],
    ['the client secret as its key', forge({ header: { alg: 'HS256' }, signer: hmac }), '"alg"'],
    ['nothing in it', rewrite(() => ({ id_token: undefined })), '"id_token"'],
    ['broken JSON', rewrite(() => ({ id_token: 'eyJh.eyJh.eyJh' })), 'failed to parse'],
  ])('is refused with %s', async (_name, intercept, reason) => {
    const { site, callback } = await atCallback();
    site.intercept['/token'] = intercept;
    const refusal = await refusalOf(site, callback);
    expect(refusal).toMatch(/^400 invalid_response/);
    expect(refusal).toContain(reason);
  });

  test('is accepted at the next try after the provider changes keys', async () => {
    const { site, callback } = await atCallback();
    await site.browser.next(callback);
    site.browser.cookies(site.url).clear();
    const { kty, n, e, kid } = OTHER_KEY;
    site.intercept['/jwks'] = rewrite(() => ({ keys: [{ kty, n, e, kid }] }));
    site.intercept['/token'] = forge({ header: { kid }, signer: signWith(OTHER_KEY) });
    await site.browser.request(await site.browser.callbackFor(`${site.url}/private`));
    site.browser.cookies(site.url).clear();
    await site.browser.signIn(`${site.url}/private`);
    expect(await site.status()).toBe(200);
  });
});

describe('a callback is refused', () => {
  test.each([['other'], [undefined]])('with the state %s, without harm to the real one', async (state) => {
    const { site, callback } = await atCallback();
    expect(await refusalOf(site, withParameter(callback, 'state', state))).toMatch(/^400 invalid_state/);
    expect(site.providerCalls).not.toContain('/token');
    expect(await site.browser.next(callback)).toBe(`${site.url}/private`);
  });

  test('from another browser, even while this one has a sign-in in every slot', async () => {
    const site = await startSite();
    const foreign = await new UserAgent().callbackFor(`${site.url}/private`, 'user-2');
    for (let tab = 0; tab < 16; tab++) await site.browser.next(`${site.url}/private`);
    expect(await refusalOf(site, foreign)).toMatch(/^400 invalid_state/);
  });

  test("with another sign-in's code, which PKCE gives away", async () => {
    const { site, callback } = await atCallback();
    const stolen = new URL(await new UserAgent().callbackFor(`${site.url}/private`, 'user-2')).searchParams.get('code');
    expect(await refusalOf(site, withParameter(callback, 'code', stolen))).toMatch(/^400 rejected.*invalid_grant/);
  });

  test('that names another issuer', async () => {
    const { site, callback } = await atCallback();
    expect(await refusalOf(site, withParameter(callback, 'iss', 'https://other.example'))).toMatch(/^400 .*"iss"/);
  });

  test('when replayed, with or without a copy of its cookie', async () => {
    const { site, callback } = await atCallback();
    const jar = site.browser.cookies(site.url);
    const copy = [...jar];
    await site.browser.next(callback);
    jar.delete('oidc_session');
    expect(await refusalOf(site, callback)).toMatch(/^400 invalid_state/);
    for (const [name, value] of copy) jar.set(name, value);
    expect(await refusalOf(site, callback)).toMatch(/^400 rejected.*invalid_grant/);
  });

  test("whose cookie holds another sign-in's secret, or what the URL shows", async () => {
    const site = await startSite();
    const location = await site.browser.next(site.url);
    await site.browser.next(site.url);
    const jar = site.browser.cookies(site.url);
    const [[name], [, otherSecret]] = jar;
    const callback = await site.browser.authorize(location);
    for (const value of [otherSecret, new URL(location).searchParams.get('nonce'), '']) {
      jar.set(name, value);
      expect(await refusalOf(site, callback)).toMatch(/^400 invalid_state/);
    }
  });

  test('after 15 minutes', async () => {
    const { site, callback } = await atCallback();
    vi.setSystemTime(Date.now() + 15 * 60_000);
    onTestFinished(() => void vi.useRealTimers());
    expect(await refusalOf(site, callback)).toMatch(/^400 invalid_state/);
  });

  test('when the user declines', async () => {
    const site = await startSite();
    const callback = await site.browser.callbackFor(`${site.url}/private`, '');
    expect(await refusalOf(site, callback)).toBe('403 denied: The provider refused the sign-in (access_denied).');
    expect(site.browser.cookies(site.url).size).toBe(0);
  });

  test("without repeating an error's own words", async () => {
    const { site, callback } = await atCallback();
    const loud = withParameter(withParameter(callback, 'error', '<b>call us</b>'), 'error_description', 'call us');
    expect(await refusalOf(site, loud)).toBe('403 denied: The provider refused the sign-in.');
  });

  test('when the client secret is wrong', async () => {
    const { site, callback } = await atCallback({ client: { client_secret: 'another' } });
    expect(await refusalOf(site, callback)).toMatch(/^400 rejected.*invalid_client/);
  });

  test('when the profile is of another user', async () => {
    const { site, callback } = await atCallback();
    site.intercept['/me'] = rewrite(() => ({ sub: 'user-2' }));
    expect(await refusalOf(site, callback)).toMatch(/^400 invalid_response.*"sub"/);
  });

  test('when the subject is too long to store', async () => {
    const { site, callback } = await atCallback({ options: { scope: 'openid' } });
    site.intercept['/token'] = forge({ claims: { sub: 'x'.repeat(1000) } });
    expect(await refusalOf(site, callback)).toMatch(/^400 invalid_response.*too long/);
  });
});

test.each([
  ['//other.example/x', '/'],
  ['/\\other.example/x', '/'],
  ['/.//other.example/x', '/'],
  ['http://other.example/x', '/'],
  ['//', '/'],
  ['/x?returnTo=https://other.example', '/x?returnTo=https://other.example'],
  ['/%2F%2Fother.example/%', '/%2F%2Fother.example/%'],
])('a sign-in that began at %s returns to %s on the same origin, whatever the Host', async (path, expected) => {
  const site = await startSite();
  const headers = { accept: 'text/html', host: 'other.example', 'x-forwarded-host': 'other.example' };
  const begun = (await site.raw({ path, headers })).headers;
  const [cookie] = begun['set-cookie'][0].split(';');
  const callback = await site.browser.authorize(begun.location);
  expect(await site.browser.next(callback, { headers: { cookie } })).toBe(site.url + expected);
});
