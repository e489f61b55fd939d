import { randomBytes, randomInt } from 'node:crypto';
import type { NodeRequest } from '@reqmeter/core';
import { SealedCookies } from './cookies.js';
import type { Settings } from './options.js';
import { Sealer } from './seal.js';

/** What ties a callback to the sign-in that one tab began. */
export interface Checks {
  readonly state: string;
  readonly nonce: string;
  readonly verifier: string;
}

/** A sign-in that has come back. */
export interface Returned {
  /** An absolute URL on the app's origin. */
  readonly returnTo: string;
  /** `undefined` unless this browser began the sign-in and has not finished it. */
  readonly checks: Checks | undefined;
  /** `Set-Cookie` values that use the sign-in up. */
  readonly cookies: readonly string[];
}

/** A browser holds at most this many sign-in cookies, since there are no other names for them. */
const SLOTS = 16;
const LIFETIME_MS = 15 * 60_000;
/** The return address travels in the provider's URL, which has limits of its own. */
const MAX_RETURN_LENGTH = 2000;

/** The path and query to come back to, or `/` for a target that a browser would read as another site. */
function returnPath(target: string, origin: string): string {
  const url = URL.canParse(target, origin) ? new URL(target, origin) : undefined;
  if (url?.origin !== origin || !/^\/(?!\/)/.test(url.pathname)) return '/';
  return [url.pathname + url.search, url.pathname].find((path) => path.length <= MAX_RETURN_LENGTH) ?? '/';
}

/**
 * Sign-ins under way, held by the browser. Each has a small cookie of fixed size with its secrets. The return address,
 * whose size the client chooses, is sealed into `state` instead, so that no set of tabs can overflow the Cookie header.
 */
export class Attempts {
  private readonly cookies: SealedCookies<{ nonce: string; verifier: string }>;
  private readonly states: Sealer<{ cookie: string; nonce: string; path: string }>;
  private readonly names: readonly string[];
  private readonly origin: string;
  /** Tabs that open at once cannot see each other's cookies. Taking slots in turn keeps them apart. */
  private turn = randomInt(SLOTS);

  constructor(settings: Settings) {
    this.cookies = new SealedCookies('sign-in', LIFETIME_MS, settings);
    this.states = new Sealer('state', settings);
    this.names = Array.from({ length: SLOTS }, (_, slot) => `${settings.cookieName}.${slot}`);
    this.origin = settings.origin;
  }

  /** Begins a sign-in that will return to `target`. `cookie` is a `Set-Cookie` value. */
  begin(req: NodeRequest, target: string): { checks: Checks; cookie: string } {
    const nonce = randomBytes(16).toString('base64url');
    const verifier = randomBytes(32).toString('base64url');
    const name = this.freeOrOldest(req);
    const state = this.states.seal({ cookie: name, nonce, path: returnPath(target, this.origin) }, LIFETIME_MS);
    return { checks: { state, nonce, verifier }, cookie: this.cookies.write(name, { nonce, verifier }) };
  }

  /** Finds the sign-in that a callback's `state` belongs to. */
  resume(req: NodeRequest, state: string): Returned {
    const begun = this.states.open(state);
    const returnTo = this.origin + (begun?.path ?? '/');
    const held = begun && this.cookies.read(req, begun.cookie);
    if (!begun || held?.nonce !== begun.nonce) return { returnTo, checks: undefined, cookies: [] };
    const checks = { state, nonce: held.nonce, verifier: held.verifier };
    return { returnTo, checks, cookies: [this.cookies.clear(begun.cookie)] };
  }

  private freeOrOldest(req: NodeRequest): string {
    this.turn = (this.turn + 1) % SLOTS;
    const inTurn = [...this.names.slice(this.turn), ...this.names.slice(0, this.turn)];
    const slots = inTurn.map((name) => ({ name, expires: this.cookies.read(req, name)?.expires ?? 0 }));
    return slots.reduce((oldest, slot) => (slot.expires < oldest.expires ? slot : oldest)).name;
  }
}
