import { performance } from 'node:perf_hooks';
import type { Breakdown, PartTime } from '../meter/exchange.js';

/** For one request. Work with a further name is charged to `other`. */
const MAX_PARTS = 16;
const MAX_NAME_LENGTH = 64;

/** Adds up the time in which at least one piece of work is running. */
class Stopwatch {
  ms = 0;
  private running = 0;
  private since = 0;

  start(now: number): void {
    if (this.running++ === 0) this.since = now;
  }

  stop(now: number): void {
    if (this.running > 0 && --this.running === 0) this.ms += now - this.since;
  }

  msUpTo(now: number): number {
    return this.running > 0 ? this.ms + now - this.since : this.ms;
  }

  cut(now: number): void {
    this.ms = this.msUpTo(now);
    this.running = 0;
  }
}

/** One kind of work in one request. */
export class Part extends Stopwatch implements PartTime {
  readonly name: string;
  calls = 0;
  private readonly whole: Stopwatch;

  constructor(name: string, whole: Stopwatch) {
    super();
    this.name = name;
    this.whole = whole;
  }

  /** Call it once for each `begin`. */
  end(): void {
    const now = performance.now();
    this.stop(now);
    this.whole.stop(now);
  }
}

/** The parts of one request. It holds only names and numbers, as the context that holds it may live on. */
export class TimeParts implements Breakdown {
  readonly parts: Part[] = [];
  private readonly whole = new Stopwatch();
  private isClosed = false;

  get chargedMs(): number {
    return this.whole.ms;
  }

  /** Starts a piece of work, unless the request has ended. `calls` is 0 for a wait that only leads up to a call. */
  begin(name: string, calls: number): Part | undefined {
    if (this.isClosed) return undefined;
    const part = this.named(name);
    const now = performance.now();
    part.calls += calls;
    part.start(now);
    this.whole.start(now);
    return part;
  }

  /** Adds time from before the request reached Node, which is no part of its duration. */
  addEarlier(name: string, ms: number): void {
    const part = this.named(name);
    part.calls++;
    part.ms += ms;
  }

  /** Cuts the work that is still running. */
  close(now: number): void {
    this.isClosed = true;
    this.whole.cut(now);
    for (const part of this.parts) part.cut(now);
  }

  /** The entries for `Server-Timing` so far, each followed by a comma. */
  serverTiming(now: number): string {
    const entryOf = (part: Part): string =>
      `${part.name.replace(/[^\w.-]/g, '_')};dur=${part.msUpTo(now).toFixed(1)}, `;
    return this.parts.map(entryOf).join('');
  }

  private named(name: string): Part {
    const { parts } = this;
    for (const part of parts) if (part.name === name) return part;
    const isFit = typeof name === 'string' && name !== '' && name.length <= MAX_NAME_LENGTH;
    if (name !== 'other' && (!isFit || parts.length >= MAX_PARTS)) return this.named('other');
    const part = new Part(name, this.whole);
    parts.push(part);
    return part;
  }
}
