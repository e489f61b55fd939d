import { describe, expect, test } from 'vitest';
import { APPS, latest } from './support/apps.js';
import { AS_PROGRAM, signedIn, startSite, USER_1 } from './support/site.js';

const FORGED = [
  ['X-User-Sub', 'forged'],
  ['x-user-sub', 'forged'],
  ['X_User_Email', 'forged'],
  ['X-USER_NAME', 'forged'],
  ['X.User.Name', 'forged'],
  ['X-User-Timezone', 'UTC'],
  ['Host', 'shop.test'],
].flat();

describe.each(Object.entries(APPS))('%s', (_name, app) => {
  test('signs in, returns to the page asked for, logs the user and signs out', async () => {
    const site = await startSite({ app });
    const page = `${site.url}/private?tab=2&q=caf%C3%A9`;
    expect(await site.browser.signIn(page)).toBe(page);
    expect([...site.browser.cookies(site.url).keys()]).toEqual(['oidc_session']);
    expect(await site.seen()).toMatchObject({ user: USER_1, userOfRequest: USER_1 });

    const logout = await site.browser.request(`${site.url}/logout`);
    expect(logout.headers.get('content-type')).toBe('text/html; charset=utf-8');
    expect(await logout.text()).toContain('You are signed out');
    expect(await site.status()).toBe(401);

    await expect
      .poll(() => site.logs.map(({ path, status, sub, signIn }) => [path, status, sub, signIn]))
      .toEqual([
        ['/private', 302, undefined, 'started'],
        ['/callback', 302, 'user-1', 'success'],
        ['/private', 200, 'user-1', undefined],
        ['/logout', 200, 'user-1', undefined],
        ['/private', 401, undefined, undefined],
      ]);
    expect(site.logs[1].route).toBe('/callback');
    expect(JSON.stringify(site.logs)).not.toMatch(/example\.com|Test account/);
    expect(JSON.stringify(site.measured)).not.toContain('user-1');
    expect(site.faults).toEqual([]);
  });

  test.each(['after', 'none'] as const)('guards one route, with instrument %s', async (instrument) => {
    const site = await startSite({ app, guard: 'route', instrument });
    expect(await site.seen('/public')).not.toHaveProperty('user');
    const refused = await site.browser.request(`${site.url}/private`, AS_PROGRAM);
    expect(refused.status).toBe(401);
    expect(await refused.json()).toMatchObject({ requestId: refused.headers.get('x-request-id') });

    expect(await site.browser.signIn(`${site.url}/private?a=1`)).toBe(`${site.url}/private?a=1`);
    expect((await site.seen('/public')).user).toEqual(USER_1);
    const { user, fields, requestId } = await site.seen('/private');
    expect(user).toEqual(USER_1);
    expect(fields).toEqual({ requestId: expect.any(String), sub: 'user-1' });
    const logged = () => site.logs.filter((entry) => entry.requestId === requestId).map((entry) => entry.sub);
    await expect.poll(logged).toEqual(instrument === 'after' ? ['user-1'] : []);
  });

  test("removes a client's user headers from every view, signed in or not", async () => {
    const site = await signedIn({ app, guard: 'route', options: { forwardUser: true } });
    const anonymous = await site.raw({ path: '/public', headers: FORGED });
    expect(anonymous.body).not.toMatch(/forged|user.(sub|email|name)/i);
    expect(JSON.parse(anonymous.body).views.headers['x-user-timezone']).toBe('UTC');

    const cookie = ['Cookie', site.browser.cookieHeader(site.url)];
    const known = await site.raw({ path: '/private', headers: [...FORGED, ...cookie] });
    const { headers, headersDistinct, rawHeaders } = JSON.parse(known.body).views;
    expect(known.body).not.toContain('forged');
    expect(headers).toMatchObject({ 'x-user-sub': 'user-1', 'x-user-email': 'user-1@example.com' });
    expect(headersDistinct['x-user-name']).toEqual(['Test%20account%20user-1']);
    expect(rawHeaders.filter((each) => /^x-user-sub$/i.test(each))).toHaveLength(1);
  });

  test('keeps the user for work that outlives the response', async () => {
    const site = await signedIn({ app });
    await site.seen();
    await expect.poll(() => site.logs.at(-1)).toMatchObject({ path: '/private', status: 200 });
    expect(latest.userLater()).toEqual(USER_1);
  });

  test('shows a failed callback, and an outage, with the request ID', async () => {
    const site = await startSite({ app });
    const headers = { 'x-request-id': 'id&1' };
    const failed = await site.browser.request(`${site.url}/callback?code=a&state=b`, { headers });
    await site.providerListener.close();
    const down = await site.browser.request(`${site.url}/private`, { headers });
    expect([failed.status, down.status]).toEqual([400, 503]);
    for (const response of [failed, down]) {
      expect(await response.text()).toContain('<code>id&#38;1</code>');
      expect(response.headers.get('cache-control')).toBe('no-store');
      expect(response.headers.has('location')).toBe(false);
    }
  });
});
