import type { NodeRequest } from '@reqmeter/core';
import type { Settings } from './options.js';
import { type Expiring, Sealer } from './seal.js';

/** A browser sends one cookie per domain and path that has the name. More than this many are not tried. */
const MAX_NAMESAKES = 4;

/** Reads and writes one kind of sealed cookie. */
export class SealedCookies<Value extends object> {
  private readonly sealer: Sealer<Value>;
  private readonly lifetimeMs: number;
  private readonly attributes: string;

  constructor(purpose: 'session' | 'sign-in', lifetimeMs: number, settings: Settings) {
    this.sealer = new Sealer(purpose, settings);
    this.lifetimeMs = lifetimeMs;
    // The public URL decides, because behind a proxy the request itself arrives over http.
    this.attributes = `Path=/; HttpOnly; SameSite=Lax${settings.origin.startsWith('https:') ? '; Secure' : ''}`;
  }

  /** The value of the first cookie with this name that opens. */
  read(req: NodeRequest, name: string): Expiring<Value> | undefined {
    const start = `${name}=`;
    const pairs = (req.headers.cookie ?? '').split(';').map((pair) => pair.trim());
    for (const pair of pairs.filter((each) => each.startsWith(start)).slice(0, MAX_NAMESAKES)) {
      const value = this.sealer.open(pair.slice(start.length));
      if (value) return value;
    }
    return undefined;
  }

  /** The `Set-Cookie` value that stores `value`. */
  write(name: string, value: Value): string {
    const maxAge = Math.ceil(this.lifetimeMs / 1000);
    return `${name}=${this.sealer.seal(value, this.lifetimeMs)}; Max-Age=${maxAge}; ${this.attributes}`;
  }

  /** The `Set-Cookie` value that removes the cookie. */
  clear(name: string): string {
    return `${name}=; Max-Age=0; ${this.attributes}`;
  }
}
