import { Gate } from './gate.js';
import { createGuard, type Guard } from './guard.js';
import { type OidcOptions, settingsFrom } from './options.js';

/** A guard that lets only signed-in users through. It also answers the callback and logout paths. */
export interface Oidc extends Guard {
  /** The same, except that it lets anonymous requests through. Put it on the app when only some routes are guarded. */
  readonly optional: Guard;
}

/**
 * Signs users in with OpenID Connect and puts their identity into the request context.
 * It returns at once: the provider is first called when someone signs in.
 *
 * @example
 * const auth = oidc({ discovery, clientId, clientSecret, redirectUri, cookieSecret });
 * app.use(auth.middleware);
 * app.get('/', (req, res) => res.json(getUser()));
 */
export function oidc(options: OidcOptions): Oidc {
  const gate = new Gate(settingsFrom(options));
  return { ...createGuard(gate, true), optional: createGuard(gate, false) };
}
