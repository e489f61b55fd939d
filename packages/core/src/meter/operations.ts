import { ReqmeterError } from '../kit/errors.js';
import type { Report } from '../kit/faults.js';
import { clip, detached } from './tags.js';

/** The operation names that one meter has tagged. Clients choose them, so they must not use up `maxSeries`. */
export class Operations {
  private readonly names = new Set<string>();
  private readonly limit: number;
  private readonly report: Report;
  private isFull = false;

  constructor(limit: number, report: Report) {
    this.limit = limit;
    this.report = report;
  }

  /** The tag for an operation: its name, or `other` past the limit. */
  tagFor(operation: string): string {
    const name = clip(operation);
    if (this.names.has(name)) return name;
    if (this.names.size < this.limit) {
      this.names.add(detached(name));
      return name;
    }
    if (!this.isFull) {
      this.isFull = true;
      const message = `There are more than maxOperations (${this.limit}) operations, so further ones are tagged "other"`;
      this.report(new ReqmeterError('ERR_REQMETER_SERIES_LIMIT', message));
    }
    return 'other';
  }
}
