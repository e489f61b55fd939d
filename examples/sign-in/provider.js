// A stand-in for your identity provider, so that the example runs anywhere. It asks for no password.
import { generateKeyPairSync, randomUUID } from 'node:crypto';
import { text } from 'node:stream/consumers';
import Provider from 'oidc-provider';

// The pages that come with oidc-provider load a font from the internet. These do not.
const LOGIN_PAGE = `<!doctype html><title>Sign in</title>
<form method="post"><label>Account <input name="account" value="user-1"></label> <button>Sign in</button></form>`;
const LOGOUT_BUTTON = '<button form="op.logoutForm" name="logout" value="yes">Sign out</button>';

/** A new signing key, as a private JWK. */
export function signingKey() {
  const { privateKey } = generateKeyPairSync('rsa', { modulusLength: 2048 });
  return { ...privateKey.export({ format: 'jwk' }), kid: randomUUID() };
}

/**
 * @param {string} issuer The provider's own URL.
 * @param {object} configuration For oidc-provider: at least `clients`.
 */
export function createProvider(issuer, configuration) {
  const provider = new Provider(issuer, {
    jwks: configuration.jwks ?? { keys: [signingKey()] },
    cookies: { keys: [randomUUID()] },
    claims: { email: ['email', 'email_verified'], profile: ['name'] },
    ttl: { AccessToken: 600, Grant: 600, IdToken: 600, Interaction: 600, Session: 600 },
    findAccount: (_ctx, sub) => ({
      accountId: sub,
      claims: () => ({ sub, email: `${sub}@example.com`, email_verified: true, name: `Test account ${sub}` }),
    }),
    renderError(ctx, details) {
      ctx.body = details;
    },
    features: {
      devInteractions: { enabled: false },
      rpInitiatedLogout: {
        logoutSource(ctx, form) {
          ctx.body = `<!doctype html><title>Sign out</title>${form}${LOGOUT_BUTTON}`;
        },
      },
    },
    ...configuration,
  });

  provider.use(async (ctx, next) => {
    if (!ctx.path.startsWith('/interaction/')) return next();
    if (ctx.method === 'GET') {
      ctx.body = LOGIN_PAGE;
      return;
    }
    const accountId = new URLSearchParams(await text(ctx.req)).get('account');
    const { params } = await provider.interactionDetails(ctx.req, ctx.res);
    const grant = new provider.Grant({ accountId, clientId: params.client_id });
    grant.addOIDCScope(params.scope);
    const signedIn = { login: { accountId }, consent: { grantId: await grant.save() } };
    ctx.status = 303;
    ctx.redirect(await provider.interactionResult(ctx.req, ctx.res, accountId ? signedIn : { error: 'access_denied' }));
  });
  return provider;
}
