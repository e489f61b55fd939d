import type { Meter } from '@reqmeter/core';
import { checkOptions, invalidOption, type OptionRule, type OptionRules, rule } from '@reqmeter/core/kit';

/** Options of {@link oidc}. */
export interface OidcOptions {
  /** The provider's issuer URL, or the URL of its `/.well-known/openid-configuration`. */
  discovery: string;
  clientId: string;
  clientSecret: string;
  /** The callback URL as registered with the provider. Its origin is the only one that users return to. */
  redirectUri: string;
  /** 64 hex characters. With a list, the first seals new cookies and any of them opens one. */
  cookieSecret: string | readonly string[];
  /** Must include `openid`. Default: `'openid profile email'`. */
  scope?: string;
  /** The session cookie's name, and the start of the sign-in cookies' names. Default: `'oidc_session'`. */
  cookieName?: string;
  /** Sends a PKCE S256 challenge. Default: `true`. */
  pkce?: boolean;
  /** Accepts an `http:` provider, and an `http:` app that is not on loopback. For development. Default: `false`. */
  allowInsecureHttp?: boolean;
  /** How the client secret is sent. Default: in the body if the provider lists that, else as Basic. */
  clientAuth?: 'client_secret_basic' | 'client_secret_post';
  /** How long a session lasts from sign-in. Default: 8 hours. */
  sessionMaxAgeMs?: number;
  /** How long each call to the provider may take. Default: 5000. */
  timeoutMs?: number;
  /** The path that ends the session, or `false` for none. Default: `'/logout'`. */
  logoutPath?: string | false;
  /** Makes logout end the provider's session too, then go here. Default: none, so logout shows a plain page. */
  postLogoutRedirectUri?: string;
  /** Claims to log beside `sub`, as the fields `email` and `userName`. Default: none. */
  logClaims?: readonly ('email' | 'name')[];
  /** Writes the `X-User-*` headers into the request, so that any proxy passes them on. Default: `false`. */
  forwardUser?: boolean;
  /** Where sign-in outcomes and provider latency go. Default: none, so faults are process warnings. */
  meter?: Meter;
}

type WithoutDefault = 'clientAuth' | 'postLogoutRedirectUri' | 'meter';

/** Checked options, with defaults filled in. */
export interface Settings extends Required<Omit<OidcOptions, WithoutDefault>>, Pick<OidcOptions, WithoutDefault> {
  /** The issuer that `discovery` stands for, as {@link issuerOf} gives it. */
  issuer: string;
  /** The app's public origin. */
  origin: string;
  callbackPath: string;
}

const CALLER = 'oidc()';
const DAY_MS = 86_400_000;
const LOOPBACK = /^(localhost|.+\.localhost|127(\.\d+){3}|\[::1\])$/;

const DEFAULTS = {
  scope: 'openid profile email',
  cookieName: 'oidc_session',
  pkce: true,
  allowInsecureHttp: false,
  sessionMaxAgeMs: DAY_MS / 3,
  timeoutMs: 5000,
  logoutPath: '/logout',
  logClaims: [],
  forwardUser: false,
} satisfies Partial<OidcOptions>;

function matching(pattern: RegExp, expected: string): OptionRule {
  return { expected, test: (value) => typeof value === 'string' && pattern.test(value) };
}

const URL_RULE: OptionRule = {
  expected: 'an absolute http or https URL with no credentials or fragment',
  test: (value) => typeof value === 'string' && /^https?:\/\/[^/@#]+([/?][^#]*)?$/i.test(value) && URL.canParse(value),
  // A refused URL may hold a password.
  secret: true,
};

const KEY_RULE = matching(/^[\da-f]{64}$/i, '64 hex characters');

const RULES: OptionRules = {
  discovery: rule.required(URL_RULE),
  clientId: rule.required(rule.text),
  clientSecret: { ...rule.text, required: true, secret: true },
  redirectUri: rule.required(URL_RULE),
  cookieSecret: {
    expected: `${KEY_RULE.expected}, or a list of 1 to 8 such secrets (make one with: openssl rand -hex 32)`,
    test: (value) => {
      const secrets = Array.isArray(value) ? Array.from(value) : [value];
      return secrets.length >= 1 && secrets.length <= 8 && secrets.every(KEY_RULE.test);
    },
    required: true,
    secret: true,
  },
  scope: matching(/^(\S+ +)*openid( +\S+)*$/, "a space-separated list that includes 'openid'"),
  cookieName: matching(/^[\w.-]{1,64}$/, '1 to 64 letters, digits, dots, hyphens and underscores'),
  pkce: rule.boolean,
  allowInsecureHttp: rule.boolean,
  clientAuth: rule.oneOf('client_secret_basic', 'client_secret_post'),
  // Browsers keep no cookie for longer than 400 days.
  sessionMaxAgeMs: rule.integer(1000, 400 * DAY_MS),
  timeoutMs: rule.integer(1),
  logoutPath: rule.either(matching(/^\/[\w./~%-]*$/, "a path that starts with '/'"), {
    expected: 'false',
    test: (value) => value === false,
  }),
  postLogoutRedirectUri: URL_RULE,
  logClaims: rule.listOf(rule.oneOf('email', 'name')),
  forwardUser: rule.boolean,
  meter: rule.meter,
};

/** One spelling for an issuer, from its URL or its discovery document's: no query and no trailing slash. */
export function issuerOf(url: string): string {
  const { origin, pathname } = new URL(url);
  return origin + pathname.replace(/\/(\.well-known\/openid-configuration)?$/, '');
}

function checkCombination(settings: Settings): void {
  const refuse = (option: keyof OidcOptions, expected: string): never => {
    throw invalidOption(CALLER, option, settings[option], { expected });
  };
  const callback = new URL(settings.redirectUri);
  const plainApp = callback.protocol === 'http:';
  if (!settings.allowInsecureHttp) {
    const expected = 'an https URL, unless allowInsecureHttp is true';
    if (settings.issuer.startsWith('http:')) refuse('discovery', expected);
    if (plainApp && !LOOPBACK.test(callback.hostname)) refuse('redirectUri', expected);
  }
  if (callback.pathname === '/' || callback.href.includes('?')) {
    refuse('redirectUri', 'a URL with a path of its own, such as /callback, and no query');
  }
  if (settings.logoutPath === callback.pathname) refuse('logoutPath', 'different from the path of redirectUri');
  if (plainApp && /^__(host|secure)-/i.test(settings.cookieName)) {
    refuse('cookieName', 'free of the __Host- and __Secure- prefixes, which browsers refuse over http');
  }
}

/** Checks the options and fills in the defaults. */
export function settingsFrom(options: OidcOptions): Settings {
  checkOptions(CALLER, options, RULES);
  const given = Object.fromEntries(Object.entries(options).filter(([, value]) => value !== undefined));
  const { href, origin, pathname } = new URL(options.redirectUri);
  const settings: Settings = {
    ...DEFAULTS,
    ...(given as unknown as OidcOptions),
    // openid-client sends this form to the token endpoint, and both requests must name the same URL.
    redirectUri: href,
    issuer: issuerOf(options.discovery),
    origin,
    callbackPath: pathname,
  };
  checkCombination(settings);
  return settings;
}
