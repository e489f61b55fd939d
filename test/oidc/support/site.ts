import { createServer, type IncomingMessage, type RequestOptions, request } from 'node:http';
import { text } from 'node:stream/consumers';
import { type AccessLogEntry, createMeter } from 'reqmeter';
import { type OidcOptions, oidc } from 'reqmeter/oidc';
import { vi } from 'vitest';
import { createProvider, signingKey } from '../../../examples/sign-in/provider.js';
import { listen } from '../../support/servers.js';
import { APPS, type AppFactory, type Layout } from './apps.js';
import { UserAgent } from './user-agent.js';

export const SIGNING_KEY = signingKey();
export const CLIENT_SECRET = 'client secret: with+signs/%and-more';
export const COOKIE_SECRET = '0123456789abcdef'.repeat(4);
export const USER_1 = { sub: 'user-1', email: 'user-1@example.com', emailVerified: true, name: 'Test account user-1' };
export const AS_PROGRAM = { headers: { accept: 'application/json' } };

export interface SiteOptions extends Partial<Layout> {
  app?: AppFactory;
  options?: Partial<OidcOptions> | ((urls: { url: string; issuer: string }) => Partial<OidcOptions>);
  /** Added to the provider's configuration, and to the client's registration there. */
  provider?: object;
  client?: object;
}

/** The real oidc-provider and an app that signs in with it, both on loopback until the test ends. */
export async function startSite(setUp: SiteOptions = {}) {
  const { app = APPS['Express 5'], guard = 'app', instrument = 'before', options: extra } = setUp;
  const [appServer, providerServer] = [createServer(), createServer()];
  const [{ url }, providerListener] = await Promise.all([listen(appServer), listen(providerServer)]);
  const issuer = providerListener.url;

  const logs: AccessLogEntry[] = [];
  const faults: Error[] = [];
  const measured: { name: string; tags: object; value: number }[] = [];
  const meter = createMeter({
    sinks: [{ bind: ({ name, tags }) => ({ record: (value) => measured.push({ name, tags, value }) }) }],
    onError: (fault) => faults.push(fault),
  });
  const options: OidcOptions = {
    discovery: issuer,
    clientId: 'shop',
    clientSecret: CLIENT_SECRET,
    redirectUri: `${url}/callback`,
    cookieSecret: COOKIE_SECRET,
    allowInsecureHttp: true,
    meter,
    ...(typeof extra === 'function' ? extra({ url, issuer }) : extra),
  };
  const client = {
    client_id: 'shop',
    client_secret: CLIENT_SECRET,
    redirect_uris: [options.redirectUri],
    post_logout_redirect_uris: [new URL('/bye', options.redirectUri).href],
    ...setUp.client,
  };
  // Each new provider warns that it keeps its state in memory, which would bury the test report.
  const warn = vi.spyOn(console, 'warn').mockImplementation(() => {});
  const provider = createProvider(issuer, { clients: [client], jwks: { keys: [SIGNING_KEY] }, ...setUp.provider });
  warn.mockRestore();

  const site = {
    url,
    issuer,
    options,
    logs,
    faults,
    measured,
    providerServer,
    providerListener,
    browser: new UserAgent(),
    /** The path of each request that the provider got. */
    providerCalls: [] as string[],
    /** Koa middleware around the provider's endpoints, by path, for making it fail or lie. */
    intercept: {} as Record<string, (ctx, next) => unknown>,
    tagsOf: (name: string) => measured.filter((each) => each.name === name).map((each) => each.tags),
    /** Replaces the app with a new instance that shares nothing with the old one but its options. */
    async restart(changes: Partial<OidcOptions> = {}) {
      const accessLog = (entry: AccessLogEntry) => logs.push(entry);
      const handler = await app(oidc({ ...options, ...changes }), { guard, instrument }, { meter, accessLog });
      appServer.removeAllListeners('request').on('request', handler);
    },
    /** What the app's handler sees of a request from the browser. */
    async seen(path = '/private') {
      return (await site.browser.request(url + path, AS_PROGRAM)).json();
    },
    /** The status of a guarded page for the browser's cookies: 200 with a session, else 401. */
    async status() {
      return (await site.browser.request(`${url}/private`, AS_PROGRAM)).status;
    },
    /** A request with a target and headers that fetch would tidy up or refuse. */
    raw(raw: RequestOptions): Promise<IncomingMessage & { body: string }> {
      return new Promise((resolve, reject) => {
        request(url, raw, async (res) => resolve(Object.assign(res, { body: await text(res) })))
          .on('error', reject)
          .end();
      });
    },
  };
  provider.use((ctx, next) => {
    site.providerCalls.push(ctx.path);
    return site.intercept[ctx.path] ? site.intercept[ctx.path](ctx, next) : next();
  });
  providerServer.on('request', provider.callback());
  await site.restart();
  return site;
}

export type Site = Awaited<ReturnType<typeof startSite>>;

/** An intercept that changes an endpoint's JSON after the provider has made it. */
export function rewrite(change: (body) => object) {
  return async (ctx, next) => {
    await next();
    ctx.body = { ...ctx.body, ...change(ctx.body) };
  };
}

/** A site whose browser has signed in. */
export async function signedIn(setUp?: SiteOptions): Promise<Site> {
  const site = await startSite(setUp);
  await site.browser.signIn(`${site.url}/private`);
  return site;
}
