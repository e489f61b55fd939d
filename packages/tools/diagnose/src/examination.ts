import { performance } from 'node:perf_hooks';
import { getContext, type RequestContext } from '@reqmeter/core';
import type { CallFacts, Examination, Examined, Occurrence, Subject } from '@reqmeter/core/kit';
import type { Lookout } from './lookout.js';
import { type Stack, Trail, takeStack } from './stacks.js';

/** A call is repeated from this many times on. */
const MIN_REPEATS = 5;
/** A statement is slow, and a wait is long, from this time on. */
const MIN_SLOW_MS = 100;
/** The most statements that are told apart in one request. Further ones can still be found slow. */
const MAX_SHAPES = 200;
const MAX_FAULTS = 20;
/** Later waits of a request or job share this number, so that a long one does not fill the list of suspects. */
const MAX_WAIT_NUMBER = 30;

/** These repeat along with the statements that matter, or fetch more rows of one. */
const NEVER_REPEATED =
  /^(begin|(start|set) transaction|commit|rollback|savepoint|release|getMore|killCursors|watch)\b/i;

/** Stands for the waits among the suspects. */
const WAITS = 'waits for a connection';

const resolved = Promise.resolve();

/** A fault, before it is known which request or job it was in. */
type Fault = Omit<Occurrence, keyof Subject> & { readonly trail?: Trail | undefined };

/** What an examination needs from its diagnosis. */
export interface Clinic {
  readonly lookout: Lookout;
  /**
   * What gets stacks even under load: the statements that have been slow, the waits that have led to a faulty call, and
   * `WAITS` if a wait has been long.
   */
  readonly suspects: Set<string>;
  found(occurrence: Occurrence): void;
  failed(cause: unknown): void;
}

/** Adds up the time in which at least one of some calls or waits is running. */
class Tally {
  count = 0;
  trail: Trail | undefined;
  private ms = 0;
  private running = 0;
  private since = 0;

  start(now: number): void {
    if (this.running++ === 0) this.since = now;
  }

  stop(now: number): void {
    if (--this.running === 0) this.ms += now - this.since;
  }

  msUpTo(now: number): number {
    return this.running > 0 ? this.ms + now - this.since : this.ms;
  }
}

/** The calls of one shape. */
class Repeats extends Tally {
  readonly system: string;

  constructor(system: string) {
    super();
    this.system = system;
  }
}

/** Follows the calls and waits of one request or job, and reports its faults when it ends. */
export class RequestExamination implements Examination {
  readonly clinic: Clinic;
  private readonly repeats = new Map<string, Repeats>();
  private readonly waits = new Tally();
  private longestWaitMs = 0;
  /** The stack of a wait that has just ended. A pool starts the call from there, with no frame of the app's. */
  private waitStack: Stack | undefined;
  /** The trail of that wait, if it was long. The call that it was for may know a better line. */
  private waitTrail: Trail | undefined;
  /** The number of the last wait to end, if it got no stack and no call has followed it yet. The first wait is 1. */
  private stacklessWait: number | undefined;
  /** Taken at the first wait, since a call may end in another request's context. */
  private context: RequestContext | undefined;
  /** The last statement, if it lacks one call to be repeated. */
  private almostRepeated: string | undefined;
  private readonly faults: Fault[] = [];
  private subject: Subject | undefined;

  constructor(clinic: Clinic) {
    this.clinic = clinic;
  }

  beginCall(call: CallFacts, now: number): Examined | undefined {
    try {
      return this.followCall(call, now);
    } catch (cause) {
      this.clinic.failed(cause);
      return undefined;
    }
  }

  beginWait(now: number): Examined {
    const { lookout } = this.clinic;
    const number = Math.min(++this.waits.count, MAX_WAIT_NUMBER);
    this.context ??= getContext();
    // The call that follows may be a repeat, and by then it is too late for the app's stack.
    const stack = lookout.stacks.spend(this.almostRepeated ?? this.suspectOf(number)) ? takeStack() : undefined;
    const startedAt = lookout.calmMs(now);
    this.waits.start(startedAt);
    return {
      end: (endedAt) => {
        this.stacklessWait = stack ? undefined : number;
        this.endWait(stack, startedAt, lookout.calmMs(endedAt));
      },
    };
  }

  /** Notes a fault. One that comes after the end, as a statement that outlives its request, is reported at once. */
  note(fault: Fault): void {
    const { subject, faults } = this;
    if (subject) {
      const { isStream, ...who } = subject;
      const { trail, ...facts } = fault;
      this.clinic.found({ ...facts, ...who, at: facts.at ?? this.placeOf(trail) });
      return;
    }
    const same = faults.findIndex(({ kind, statement }) => kind === fault.kind && statement === fault.statement);
    const { count = 0, totalMs = 0, at = fault.at, trail = fault.trail } = faults[same] ?? {};
    const sum = { ...fault, count: count + fault.count, totalMs: totalMs + fault.totalMs, at, trail };
    if (same >= 0) faults[same] = sum;
    else if (faults.length < MAX_FAULTS) faults.push(sum);
  }

  finish(subject: Subject): void {
    this.subject = subject;
    for (const fault of this.faults.splice(0)) this.note(fault);
    const now = this.clinic.lookout.calmMs();
    const waitMs = this.waits.msUpTo(now);
    if (waitMs >= MIN_SLOW_MS) {
      this.clinic.suspects.add(WAITS);
      this.note({ kind: 'pool-wait', count: 1, totalMs: waitMs, trail: this.waits.trail });
    }
    if (subject.isStream) return;
    for (const [statement, repeats] of this.repeats) {
      const { system, count, trail } = repeats;
      if (count < MIN_REPEATS || NEVER_REPEATED.test(statement)) continue;
      this.note({ kind: 'repeated-call', system, statement, count, totalMs: repeats.msUpTo(now), trail });
    }
  }

  private followCall(call: CallFacts, begunAt: number): Examined {
    const { lookout, suspects } = this.clinic;
    const { system, manner, connection } = call;
    const shape = lookout.shapes.of(call);
    const repeats = shape === undefined || manner === 'batched' ? undefined : this.repeatsOf(shape, system);
    const isFifth = repeats !== undefined && ++repeats.count === MIN_REPEATS;
    this.almostRepeated = repeats?.count === MIN_REPEATS - 1 ? shape : undefined;
    const isSuspect = isFifth || (shape !== undefined && suspects.has(shape));
    const takesStack = this.waitStack !== undefined || lookout.stacks.spend(isSuspect ? shape : undefined);
    const stacks = takesStack ? [takeStack(), this.waitStack] : undefined;
    const { stacklessWait } = this;
    this.waitStack = this.stacklessWait = undefined;
    if (this.waitTrail) this.waitTrail.origin = call.origin;
    this.waitTrail = undefined;
    // A synchronous call stops the calm clock itself. The real one is read again, to leave out the work above.
    const isSync = manner === 'sync';
    const startedAt = isSync ? performance.now() : lookout.calmMs(begunAt);
    repeats?.start(startedAt);
    lookout.isInSyncCall = isSync;
    return {
      end: (endedAt) => {
        lookout.isInSyncCall = false;
        const now = isSync ? endedAt : lookout.calmMs(endedAt);
        repeats?.stop(now);
        const ms = connection ? Math.min(now - startedAt, endedAt - connection.freedAt) : now - startedAt;
        const isSlow = ms >= MIN_SLOW_MS && system !== 'http' && manner !== 'streamed';
        if (!isSlow && !isFifth) return;
        if (stacklessWait !== undefined) suspects.add(this.nameOfWait(stacklessWait));
        const trail = stacks && new Trail(stacks, call.origin);
        if (isFifth) repeats.trail = trail;
        if (!isSlow) return;
        if (shape !== undefined) suspects.add(shape);
        this.note({ kind: 'slow-statement', system, statement: shape, count: 1, totalMs: ms, trail });
      },
    };
  }

  /** A wait does not know which statement it is for, so it is known by its number and its route or job. */
  private nameOfWait(number: number): string {
    return `wait ${number} of ${this.context?.route ?? this.context?.name}`;
  }

  private suspectOf(waitNumber: number): string | undefined {
    const { suspects } = this.clinic;
    if (suspects.size === 0) return undefined;
    const name = this.nameOfWait(waitNumber);
    if (suspects.has(name)) return name;
    return suspects.has(WAITS) ? WAITS : undefined;
  }

  private repeatsOf(shape: string, system: string): Repeats | undefined {
    const { repeats } = this;
    const known = repeats.get(shape);
    if (known || repeats.size >= MAX_SHAPES) return known;
    const first = new Repeats(system);
    repeats.set(shape, first);
    return first;
  }

  private endWait(stack: Stack | undefined, startedAt: number, now: number): void {
    this.waits.stop(now);
    if (!stack) return;
    this.waitStack = stack;
    void resolved.then(() => {
      this.waitStack = undefined;
      this.waitTrail = undefined;
    });
    // Shorter waits can add up to a long one, but have no one line.
    if (now - startedAt < Math.max(MIN_SLOW_MS / 2, this.longestWaitMs)) return;
    this.longestWaitMs = now - startedAt;
    this.waits.trail = this.waitTrail = new Trail([stack]);
  }

  private placeOf(trail: Trail | undefined): string | undefined {
    try {
      return trail?.place();
    } catch (cause) {
      this.clinic.failed(cause);
      return undefined;
    }
  }
}
