export type { Guard } from './guard.js';
export { type Oidc, oidc } from './oidc.js';
export type { OidcOptions } from './options.js';
export { getUser, type User } from './user.js';
export { userHeaders } from './user-headers.js';
