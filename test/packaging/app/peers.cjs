// Sets up each feature that needs an optional peer, with both builds, and prints what came of it.
const SET_UP = {
  otel: ({ otel }) => otel(),
  upstreams: ({ createUpstream }) => createUpstream({ name: 'api', peers: [{ address: '127.0.0.1:4000' }] }).close(),
  oidc: ({ oidc }) =>
    oidc({
      discovery: 'https://id.example',
      clientId: 'shop',
      clientSecret: 'secret',
      redirectUri: 'https://shop.example/callback',
      cookieSecret: '0123456789abcdef'.repeat(4),
    }),
};

async function attempt(setUp, exported) {
  try {
    await setUp(exported);
    return 'works';
  } catch (error) {
    return `${error.code}: ${error.message}`;
  }
}

async function main() {
  const outcomes = {};
  for (const [feature, setUp] of Object.entries(SET_UP)) {
    const name = `${process.argv[2]}/${feature}`;
    outcomes[feature] = [await attempt(setUp, await import(name)), await attempt(setUp, require(name))];
  }
  console.log(JSON.stringify(outcomes));
}

main();
