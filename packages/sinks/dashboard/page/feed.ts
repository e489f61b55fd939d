import type { Overview } from '../src/overview/types.js';

const INTERVAL_MS = 2000;
const TIMEOUT_MS = 15_000;
/** After a slow answer the page waits this many times as long, so that it stays a small part of the server's load. */
const REST_FACTOR = 10;
const MAX_REST_MS = 30_000;

/** What the page can ask the server for. An empty value means the default. */
export type Choice = 'range' | 'query' | 'search';

/** Who hears from a {@link Feed}. */
export interface Listener {
  onOverview(overview: Overview): void;
  onProblem(message: string): void;
}

/** Fetches the overview again and again, while the page is live and in view. */
export class Feed {
  private live = true;
  /** The page's own address, with any parameters that `authorize` reads. */
  private readonly url = new URL(location.href);
  private readonly listener: Listener;
  private pending: AbortController | undefined;
  private timer: number | undefined;

  constructor(listener: Listener) {
    this.listener = listener;
    // `fetch` refuses an address with credentials, which the browser sends by itself anyway.
    this.url.username = this.url.password = '';
    this.url.searchParams.set('part', 'overview');
    document.addEventListener('visibilitychange', () => this.refreshIfWatched());
  }

  setLive(live: boolean): void {
    this.live = live;
    if (live) this.refreshIfWatched();
    else this.cancel();
  }

  /** Changes what is asked for, and asks at once. */
  choose(choice: Choice, value: string): void {
    this.url.searchParams.set(choice, value);
    void this.refresh();
  }

  private refreshIfWatched(): void {
    if (this.live && !document.hidden) void this.refresh();
  }

  private cancel(): void {
    clearTimeout(this.timer);
    this.pending?.abort();
    this.pending = undefined;
  }

  private async refresh(): Promise<void> {
    this.cancel();
    const request = new AbortController();
    const startedAt = performance.now();
    const timeout = setTimeout(() => request.abort(), TIMEOUT_MS);
    this.pending = request;
    const outcome = await this.load(request.signal);
    clearTimeout(timeout);
    if (this.pending !== request) return;
    const rest = Math.min(MAX_REST_MS, (performance.now() - startedAt) * REST_FACTOR);
    this.timer = setTimeout(() => this.refreshIfWatched(), Math.max(INTERVAL_MS, rest));
    if (typeof outcome === 'string') this.listener.onProblem(outcome);
    else this.listener.onOverview(outcome);
  }

  /** The overview, or what went wrong. */
  private async load(signal: AbortSignal): Promise<Overview | string> {
    try {
      const response = await fetch(this.url, { signal, redirect: 'manual' });
      if (response.ok) return await response.json();
      const refused = response.type === 'opaqueredirect' || response.status === 401 || response.status === 403;
      return refused
        ? 'The server no longer lets you in. Reload the page to sign in again.'
        : `The server answered ${response.status}. Trying again.`;
    } catch {
      return 'The server cannot be reached, so these figures are not current. Trying again.';
    }
  }
}
