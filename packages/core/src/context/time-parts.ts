import { channel } from 'node:diagnostics_channel';
import { performance } from 'node:perf_hooks';
import { LATE_CALL_CHANNEL } from '../base/channels.js';
import type { CallFacts, Examination, Examined, Subject } from '../meter/examiner.js';
import type { Breakdown, PartTime } from '../meter/exchange.js';
import { loopWatch, type Sign, type Stall, type Watched } from './loop-watch.js';
import { Stopwatch } from './stopwatch.js';

/** The most parts that one request has, beside those of stalls. Work with any further name is charged to `other`. */
const MAX_PARTS = 16;
const MAX_NAME_LENGTH = 64;
/** The part for time in which the request's own code held the event loop. */
const BLOCKING = 'blocking';
/** The part for time in which other code did. */
const STALLED = 'stalled';
/** A request that met only the last moments of a stall is not marked. */
const MIN_STALLED_MS = 10;

/** A `call` goes to another system, a `wait` is for a connection to it, and `code` is what the app gave to `timePart`. */
export type Work = 'call' | 'wait' | 'code';

/** One kind of work in one request. */
class Part extends Stopwatch implements PartTime {
  readonly name: string;
  calls = 0;
  /** Set by the first wait for a connection. */
  waits: Stopwatch | undefined;
  /** How many of its running pieces are calls or waits. */
  openCalls = 0;

  constructor(name: string) {
    super();
    this.name = name;
  }

  get waitMs(): number | undefined {
    return this.waits && Math.min(this.waits.ms, this.ms);
  }

  override discount(stall: Stall, keptMs?: number): void {
    super.discount(stall, keptMs);
    this.waits?.discount(stall, keptMs);
  }
}

/** One piece of work that is running. */
export class Piece {
  readonly part: Part;
  readonly work: Work;
  readonly startedAt: number;
  /** The request's `syncMs` at the start. */
  readonly syncMsBefore: number;
  examined: Examined | undefined;
  private readonly request: TimeParts;

  constructor(request: TimeParts, part: Part, work: Work, startedAt: number, syncMsBefore: number) {
    this.request = request;
    this.part = part;
    this.work = work;
    this.startedAt = startedAt;
    this.syncMsBefore = syncMsBefore;
  }

  /** Call it exactly once. Returns the time. */
  end(): number {
    const now = this.request.end(this);
    this.examined?.end(now);
    // An examined call holds a stack, whose frames can hold the call before it, and so on back through ended requests.
    this.examined = undefined;
    return now;
  }
}

/** The time that one request spent on each part. Once closed it holds only names and numbers, as its context may outlive it. */
export class TimeParts implements Breakdown, Watched {
  /** Those of stalls come last, so that the order of the others does not depend on chance. */
  readonly parts: Part[] = [];
  earlier: Watched | undefined;
  later: Watched | undefined;
  seenAt = 0;
  isAnswering = false;
  /** Set with `diagnose`, until `finishExamination`. */
  examination: Examination | undefined;
  private readonly total = new Stopwatch();
  private namedParts = 0;
  private isClosed = false;
  /** When the request last began to hold the loop, and its charged time then. */
  private holdsSince = 0;
  private chargedBeforeHold = 0;
  /** The time since then in calls that both began and ended, as those of a synchronous client do. */
  syncMs = 0;

  get chargedMs(): number {
    return this.total.ms;
  }

  get isCalling(): boolean {
    return this.parts.some((part) => part.openCalls > 0);
  }

  /** Looks for stalls until `close`, which must then be sure to come. */
  watchLoop(): void {
    this.isAnswering = true;
    loopWatch().add(this);
  }

  /** Notes that the request's code is running or about to, so that a stall from here on can be traced to it. */
  note(sign: Sign): void {
    if (this.isAnswering) loopWatch().read(this, sign);
  }

  /** Notes that the app has handed over the whole response. */
  answered(): void {
    if (this.isAnswering) loopWatch().release(this, performance.now());
    this.isAnswering = false;
  }

  /** Starts a piece of work, unless the request has ended. */
  begin(name: string, calls: number, work: Work = calls === 0 ? 'wait' : 'call', call?: CallFacts): Piece | undefined {
    const now = loopWatch().read(this, 'runs');
    if (this.isClosed) {
      if (work === 'call') channel(LATE_CALL_CHANNEL).publish(undefined);
      return undefined;
    }
    const part = this.named(name);
    part.calls += calls;
    part.start(now);
    this.total.start(now);
    if (work !== 'code') part.openCalls++;
    if (work === 'wait') {
      part.waits ??= new Stopwatch();
      part.waits.start(now);
    }
    const piece = new Piece(this, part, work, now, this.syncMs);
    if (call) piece.examined = this.examination?.beginCall(call, now);
    else if (work === 'wait') piece.examined = this.examination?.beginWait(now);
    return piece;
  }

  /** Ends what `begin` started, and returns the time. */
  end({ part, work, startedAt, syncMsBefore }: Piece): number {
    const watch = loopWatch();
    // A pool can hand over a connection within one turn, but it is not what held the loop in the meantime.
    const isSyncCall = work === 'call' && watch.isInTurnSince(startedAt);
    const isAwaited = work !== 'code' && !isSyncCall;
    // A stall that the reading finds is taken out of the open calls, so a call that was the stall closes before it.
    if (isSyncCall) part.openCalls--;
    const now = watch.read(this, isAwaited ? 'wakes' : 'runs');
    if (isAwaited) {
      watch.flush(this, now);
      part.openCalls--;
    }
    part.stop(startedAt, now);
    this.total.stop(startedAt, now);
    if (work === 'wait') part.waits?.stop(startedAt, now);
    // What the app itself has charged to `blocking` must not be added to that part a second time.
    if (startedAt >= this.holdsSince && (isSyncCall || part.name === BLOCKING)) {
      this.syncMs = Math.max(this.syncMs, syncMsBefore + now - startedAt);
    }
    return now;
  }

  /** Adds time spent before the request reached Node, as in a proxy's queue. It is not part of the duration. */
  addEarlier(name: string, ms: number): void {
    const part = this.named(name);
    part.calls++;
    part.ms += ms;
  }

  startHolding(now: number): void {
    this.holdsSince = now;
    this.chargedBeforeHold = this.total.msUpTo(now);
    this.syncMs = 0;
  }

  held(stall: Stall, blockingMs: number): void {
    const { total, syncMs } = this;
    if (blockingMs === 0) {
      this.mayHaveHeld(stall, syncMs);
      return;
    }
    for (const part of this.parts) if (part.openCalls > 0) part.discount(stall, syncMs);
    this.addStall(BLOCKING, blockingMs);
    const chargedMs = total.msUpTo(stall.to) - this.chargedBeforeHold;
    total.ms += Math.max(0, Math.min(blockingMs, stall.to - stall.from - chargedMs));
  }

  /** The request gets neither `blocking` nor `stalled`. Its open calls lose the time, which is then unmeasured. */
  mayHaveHeld(stall: Stall, syncMs = 0): void {
    for (const part of this.parts) if (part.openCalls > 0) part.discount(stall, syncMs);
    if (this.parts.every((part) => part.openCalls > 0 || !part.isRunning)) this.total.discount(stall, syncMs);
  }

  waited(stall: Stall): void {
    // In a run of short holds, one of them may have been this request's, or it may have arrived midway.
    const from = Math.max(stall.from, this.seenAt);
    const ms = stall.to - from;
    if (ms < MIN_STALLED_MS) return;
    for (const part of this.parts) if (part.name !== STALLED) part.discount(stall, from - stall.from);
    this.addStall(STALLED, ms);
    if (!this.total.isRunning) this.total.ms += ms;
  }

  /** Stops the clocks of any work that is still running, because the request has ended. */
  close(now: number): void {
    loopWatch().remove(this, now);
    this.isAnswering = false;
    this.isClosed = true;
    this.total.stopAll(now);
    for (const part of this.parts) {
      part.stopAll(now);
      part.waits?.stopAll(now);
    }
  }

  /** Ends the examination. Without a subject it finds nothing, as for a request that is ignored. */
  finishExamination(subject?: Subject): void {
    if (subject) this.examination?.finish(subject);
    this.examination = undefined;
  }

  /** The entries for `Server-Timing` so far, each followed by a comma. */
  serverTiming(now: number): string {
    loopWatch().read(this, 'runs', now);
    loopWatch().flush(this, now);
    const entryOf = (part: Part): string =>
      `${part.name.replace(/[^\w.-]/g, '_')};dur=${part.msUpTo(now).toFixed(1)}, `;
    return this.parts.map(entryOf).join('');
  }

  private addStall(name: string, ms: number): void {
    const part = this.parts.find((each) => each.name === name) ?? new Part(name);
    if (!this.parts.includes(part)) this.parts.push(part);
    // The app may be timing a part of this name itself.
    if (part.isRunning) return;
    part.calls++;
    part.ms += ms;
  }

  private named(name: string): Part {
    const { parts } = this;
    for (const part of parts) if (part.name === name) return part;
    const isValid = typeof name === 'string' && name !== '' && name.length <= MAX_NAME_LENGTH;
    if (name !== 'other' && (!isValid || this.namedParts >= MAX_PARTS)) return this.named('other');
    const part = new Part(name);
    if (this.namedParts++ === parts.length) parts.push(part);
    else parts.splice(this.namedParts - 1, 0, part);
    return part;
  }
}
