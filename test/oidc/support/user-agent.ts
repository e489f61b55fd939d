/** As much of a browser as sign-in needs: cookies by origin, and redirects taken one at a time. */
export class UserAgent {
  private readonly jars = new Map<string, Map<string, string>>();

  /** The cookies held for a URL's origin. Tests may change them. */
  cookies(url: string): Map<string, string> {
    const { origin } = new URL(url);
    const jar = this.jars.get(origin) ?? new Map();
    this.jars.set(origin, jar);
    return jar;
  }

  cookieHeader(url: string): string {
    return [...this.cookies(url)].map(([name, value]) => `${name}=${value}`).join('; ');
  }

  /** One request, as a navigation unless `headers` say otherwise. */
  async request(url: string, init: RequestInit & { headers?: Record<string, string> } = {}): Promise<Response> {
    const headers = { accept: 'text/html', cookie: this.cookieHeader(url), ...init.headers };
    const response = await fetch(url, { ...init, headers, redirect: 'manual' });
    for (const cookie of response.headers.getSetCookie()) {
      const [, name, value] = /^([^=]+)=([^;]*)/.exec(cookie) as RegExpExecArray;
      if (value === '') this.cookies(url).delete(name);
      else this.cookies(url).set(name, value);
    }
    return response;
  }

  /** Requests a URL that must redirect, and returns where to. */
  async next(url: string, init?: Parameters<UserAgent['request']>[1]): Promise<string> {
    const response = await this.request(url, init);
    const location = response.headers.get('location');
    if (location === null) throw new Error(`${url} answered ${response.status}: ${await response.text()}`);
    return new URL(location, url).href;
  }

  /** Goes through the provider's pages and returns the callback URL, unvisited. An empty account declines. */
  async authorize(authorizationUrl: string, account = 'user-1'): Promise<string> {
    const location = await this.next(authorizationUrl);
    if (!location.includes('/interaction/')) return location;
    return this.next(await this.next(location, { method: 'POST', body: new URLSearchParams({ account }) }));
  }

  /** Opens a guarded page and gets as far as the callback URL. */
  async callbackFor(pageUrl: string, account?: string): Promise<string> {
    return this.authorize(await this.next(pageUrl), account);
  }

  /** Signs in from a guarded page, and returns where the app then sends the browser. */
  async signIn(pageUrl: string, account?: string): Promise<string> {
    return this.next(await this.callbackFor(pageUrl, account));
  }
}
