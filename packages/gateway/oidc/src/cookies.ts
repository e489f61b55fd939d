import type { NodeRequest } from '@reqmeter/core';
import type { Settings } from './options.js';

/** A cookie that a request came with. */
export interface Cookie {
  readonly name: string;
  readonly value: string;
}

/** The request's cookies, in the order sent. Browsers put the older of two with the same path first. */
export function cookiesOf(req: NodeRequest): Cookie[] {
  return (req.headers.cookie ?? '').split(';').map((pair) => {
    const [name = '', ...value] = pair.trim().split('=');
    return { name, value: value.join('=') };
  });
}

/** The `Set-Cookie` value that stores a cookie. */
export function setCookie({ origin }: Settings, { name, value }: Cookie, lifetimeMs: number): string {
  // The public URL decides, because behind a proxy the request itself arrives over http.
  const secure = origin.startsWith('https:') ? '; Secure' : '';
  return `${name}=${value}; Max-Age=${Math.ceil(lifetimeMs / 1000)}; Path=/; HttpOnly; SameSite=Lax${secure}`;
}

/** The `Set-Cookie` value that removes a cookie. */
export function clearCookie(settings: Settings, name: string): string {
  return setCookie(settings, { name, value: '' }, 0);
}
