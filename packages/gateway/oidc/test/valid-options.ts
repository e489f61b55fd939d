/** The options that session-v1.txt was sealed under. They must not change. */
export const VALID = {
  discovery: 'https://id.example/realm/',
  clientId: 'shop',
  clientSecret: 'client-secret',
  redirectUri: 'https://shop.example/callback',
  cookieSecret: '0123456789abcdef'.repeat(4),
};
