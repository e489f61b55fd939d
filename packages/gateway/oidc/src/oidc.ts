import { getContext, type NodeRequest, type RequestContext } from '@reqmeter/core';
import { createInstrumentation } from '@reqmeter/core/kit';
import { Gate } from './gate.js';
import { createGuard, type Guard } from './guard.js';
import { type OidcOptions, settingsFrom } from './options.js';
import type { User } from './user.js';

/** A guard that lets only signed-in users through. It also answers the callback and logout paths. */
export interface Oidc extends Guard {
  /** The same, except that it lets anonymous requests through. Put it on the app when only some routes are guarded. */
  readonly optional: Guard;
  /**
   * For a server's `upgrade` event, which passes no middleware. It removes forged user headers, and gives the signed-in
   * user. Without a session, or from a page of another origin, it gives `undefined`, and you must refuse the handshake.
   */
  upgrade(req: NodeRequest): User | undefined;
}

/**
 * Signs users in with OpenID Connect and puts their identity into the request context.
 * It returns at once: the provider is first called when someone signs in.
 *
 * @example
 * const auth = oidc({ discovery, clientId, clientSecret, redirectUri, cookieSecret });
 * app.use(auth.middleware);
 * app.get('/', (req, res) => res.json(getUser(req)));
 */
export function oidc(options: OidcOptions): Oidc {
  const gate = new Gate(settingsFrom(options));
  const instrumentation = createInstrumentation('oidc()', {});

  function upgrade(req: NodeRequest): User | undefined {
    instrumentation.enter(req);
    return gate.checkHandshake({ req, url: req.url ?? '/', context: getContext(req) as RequestContext });
  }
  return { ...createGuard(gate, true), optional: createGuard(gate, false), upgrade };
}
