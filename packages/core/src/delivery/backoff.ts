/** Delays that double after each failure, with jitter so that a fleet does not come back in step. */
export class Backoff {
  private readonly minMs: number;
  private readonly maxMs: number;
  private ceilingMs: number;

  constructor(minMs: number, maxMs: number) {
    this.minMs = Math.min(minMs, maxMs);
    this.maxMs = maxMs;
    this.ceilingMs = this.minMs;
  }

  /** The delay after one more failure: from half of the current ceiling up to all of it. */
  next(): number {
    const delayMs = this.ceilingMs * (0.5 + Math.random() / 2);
    this.ceilingMs = Math.min(this.ceilingMs * 2, this.maxMs);
    return delayMs;
  }

  reset(): void {
    this.ceilingMs = this.minMs;
  }
}
