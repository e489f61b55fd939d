import type { Browser, Page } from 'playwright-core';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { rewrite, startSite, USER_1 } from '../oidc/support/site.js';
import { launchBrowser, openPage } from '../support/browser.js';

let browser: Browser;
beforeAll(async () => {
  browser = await launchBrowser();
});
afterAll(() => browser?.close());

/** The app is on localhost and the provider on 127.0.0.1: two sites, so SameSite applies as it does in production. */
async function startTwoSites(extra: (app: string) => object = () => ({})) {
  const onLocalhost = (url: string) => url.replace('127.0.0.1', 'localhost');
  const site = await startSite({
    options: ({ url }) => ({ redirectUri: `${onLocalhost(url)}/callback`, ...extra(onLocalhost(url)) }),
    guard: 'route',
  });
  return { site, app: onLocalhost(site.url), page: await openPage(browser) };
}

async function signIn(page: Page, returnsTo: string) {
  await page.getByRole('button', { name: 'Sign in' }).click();
  await page.waitForURL(returnsTo);
  return JSON.parse(await page.locator('pre').innerText()).user;
}

test('Chromium signs in from two tabs, keeps the cookie from scripts, and signs out at the provider too', async () => {
  const { app, page } = await startTwoSites((url) => ({ postLogoutRedirectUri: `${url}/bye` }));
  const second = await page.context().newPage();
  await page.goto(`${app}/private?tab=1`);
  await second.goto(`${app}/private?tab=2`);
  expect(await signIn(second, `${app}/private?tab=2`)).toEqual(USER_1);
  expect(await signIn(page, `${app}/private?tab=1`)).toEqual(USER_1);
  expect(await page.context().cookies(app)).toMatchObject([{ name: 'oidc_session', httpOnly: true, sameSite: 'Lax' }]);
  expect(await page.evaluate('document.cookie')).toBe('');

  await page.goto(`${app}/logout`);
  await page.getByRole('button', { name: 'Sign out' }).click();
  await page.waitForURL(`${app}/bye`);
  expect(await page.evaluate(`fetch('/private', { headers: { accept: 'text/html' } }).then((r) => r.status)`)).toBe(
    401,
  );
  await page.goto(`${app}/private`);
  expect(await page.title()).toBe('Sign in');
});

test('after a failed callback, its link signs in without passing on the code, and a large session is kept', async () => {
  const { site, app, page } = await startTwoSites();
  site.intercept['/token'] = (ctx) => Object.assign(ctx, { status: 500 });
  await page.goto(`${app}/private?page=7`);
  await page.getByRole('button', { name: 'Sign in' }).click();
  expect(await page.getByRole('main').innerText()).toMatch(/Sign-in failed.*token endpoint.*Request ID: [\w-]{36}/s);

  const profile = { name: '名'.repeat(255), email: 'e'.repeat(766) };
  site.intercept = { '/me': rewrite(() => profile) };
  const retry = page.waitForRequest(`${app}/private?page=7`);
  await page.getByRole('link', { name: 'Sign in again' }).click();
  expect((await retry).headers().referer ?? '').toBe('');
  await page.waitForURL(`${app}/private?page=7`);
  expect(JSON.parse(await page.locator('pre').innerText()).user).toMatchObject(profile);
});

test('of too many unfinished sign-ins, the oldest gives way', async () => {
  const { app, page } = await startTwoSites();
  const names = async () => (await page.context().cookies(app)).map(({ name }) => name);
  await page.goto(`${app}/private`);
  const [oldest] = await names();
  for (let tab = 0; tab < 16; tab++) await page.goto(`${app}/private`);
  expect(await names()).toHaveLength(16);
  expect(await names()).not.toContain(oldest);
});
