import { performance } from 'node:perf_hooks';
import { raiseNotice } from '../base/notices.js';
import { sharedState } from '../base/shared-state.js';
import { timers } from '../base/timers.js';
import type { Examination } from '../meter/examiner.js';
import { idleMs, LoopUsage } from './loop-usage.js';

// The clock is read whenever a request or one of its calls starts or ends, and by a heartbeat. A long gap between two
// readings means that the event loop was held. So does a heartbeat that is long overdue, which shows a run of short holds.
//
// A turn is one callback of the event loop, with the ticks and promise callbacks that follow it. A request is named
// only for time within one turn in which no other request was seen. Two readings of one request in different turns
// prove nothing, because any timer or socket may have run between them. Within a turn, the only other
// code that can run unseen is that which awaits a promise, such as a shared result or a lock. `mayBeShared` covers that.

/** The event loop must be held for this long to count as stalled. */
const MIN_STALL_MS = 100;
/** The CPU time that a request must have used to be blamed. It allows for a CPU clock that ticks every 10 ms. */
const MIN_BLOCKING_CPU_MS = 90;
/** With less than this share of a CPU, the process was mostly suspended or starved, and only its CPU time counts. */
const MIN_CPU_SHARE = 0.25;
const BEAT_MS = 40;
/** A call that ends this soon after a stall did not outlast it. It may have needed a few more round trips. */
const CATCH_UP_MS = 30;
/** A request that has not been seen for this long is taken for a stream or a long poll, which no call wakes. */
const DORMANT_MS = 5000;
/** How many times a turn is followed from promise callbacks to ticks and back. The body of a `fetch` takes two. */
const TURN_ROUNDS = 2;
/** Asking Node for the loop's idle time is slow, so it is done at most this often. A stall may lose that much of its length. */
const IDLE_READING_MS = 1;

const UNCLEAR_STALL = {
  code: 'unclear-stall',
  message:
    "The event loop stalled during a major garbage collection, and reqmeter cannot tell whether the app's code held it.",
  cure: 'Run the app with --trace-gc to see how long its collections take.',
};

// This is taken at load, so that fake timers do not replace it.
const { nextTick } = process;
const resolved = Promise.resolve();

/** A time in which the event loop was held. */
export interface Stall {
  readonly from: number;
  readonly to: number;
  /** The request whose own code held it, if that is certain. */
  readonly blocker: Watched | undefined;
  /** When the loop had handled all that became ready during the stall. It is infinite until then. */
  caughtUpAt: number;
}

/** A request as the watch sees it. Other installed versions of reqmeter use these members, so do not rename them. */
export interface Watched {
  /** Its neighbours in the list of watched requests. */
  earlier: Watched | undefined;
  later: Watched | undefined;
  /** When it was last seen. Readings in a turn that it holds count only once the hold is over. */
  seenAt: number;
  /** False once its response is complete. Promise callbacks that run after that are more likely another request's. */
  readonly isAnswering: boolean;
  /** True while it has a call open, or is waiting for a connection. */
  readonly isCalling: boolean;
  /** The time since `startHolding` that went on synchronous calls, such as SQLite's. */
  readonly syncMs: number;
  readonly examination: Examination | undefined;
  /** From now until further notice, the code that runs is this request's. */
  startHolding(now: number): void;
  /** It held the loop from `startHolding` on. `blockingMs` of that is blamed on its own code, and may be 0. */
  held(stall: Stall, blockingMs: number): void;
  /** Its code ran just before or just after the stall, so it may have been the cause. */
  mayHaveHeld(stall: Stall): void;
  /** It was in flight during the stall, and nothing suggests that it was the cause since `seenAt`. */
  waited(stall: Stall): void;
}

/**
 * What a reading says of a request.
 *
 * - `arrives`: its head or body has come in, so the rest of the turn is its work.
 * - `wakes`: one of its calls has ended. Its code is about to run, and so is any other that awaits the same result.
 * - `runs`: its code is running, and may have been for a while.
 */
export type Sign = 'arrives' | 'wakes' | 'runs';

/** What a witness saw of the code that ran during a stall. */
export interface Sighting {
  /** That of the request whose code it was, if the witness is sure. */
  readonly examination: Examination | undefined;
  /** True if the code held the loop without using the CPU, as `execSync` does. */
  readonly isAsleep: boolean;
  /** The longest time in which it saw no code run. No pause for garbage collection was longer. */
  readonly unseenMs: number;
  /** Says that code held the loop for `ms`. There is a `blocker` if that code was an examined request's. */
  confirm(ms: number, blocker: Examination | undefined): void;
}

/** Tells what was running between two times, or gives `undefined` to leave a stall to the clock readings alone. */
export type Witness = (from: number, to: number) => Sighting | undefined;

/** The requests that were seen in a stall: `holder` at both its ends within one turn, and `running` only at its end. */
interface Seen {
  readonly holder?: Watched;
  readonly running?: Watched;
}

/** The request to blame for a stall, and for how much of it. */
interface Blame {
  readonly blocker?: Watched;
  readonly blockingMs: number;
}

const NOBODY: Blame = { blockingMs: 0 };

/** Finds the stalls of one event loop, and tells the requests in flight of them. */
export class LoopWatch {
  /** The request whose code is running, if that is known. */
  private holder: Watched | undefined;
  private holdsSince = 0;
  /** True if the turn began with the holder's arrival. Otherwise other code may be queued behind the holder's last reading. */
  private ownsTurn = false;
  private isInTurn = false;
  private turnStartedAt = 0;
  private roundsLeft = 0;
  private lastReading = 0;
  private lastIdleMs = 0;
  private idleReadAt = 0;
  /** Each listed request ends with its connection at the latest, and jobs have a limit, which bounds the list. */
  private newest: Watched | undefined;
  private witness: Witness | undefined;
  /** Runs only while there are requests in flight, or a witness. */
  private heartbeat: NodeJS.Timeout | undefined;
  private beatDueAt = 0;
  private lastStallEndedAt = 0;
  private readonly usage = new LoopUsage();

  /** Watches a request that is just starting, until `remove`. */
  add(request: Watched): void {
    if (this.heartbeat === undefined) this.start();
    this.read(request, 'arrives');
    request.earlier = this.newest;
    if (this.newest) this.newest.later = request;
    this.newest = request;
  }

  /** Straight after `add`, says that a job's code runs from now until `release`, even within another's turn. */
  claim(job: Watched): void {
    this.hold(job, this.lastReading);
    this.ownsTurn = true;
  }

  setWitness(witness: Witness | undefined): void {
    this.witness = witness;
    if (witness && this.heartbeat === undefined) this.start();
  }

  /** Tells a request that has ended of any last stall, and forgets it. */
  remove(request: Watched, now: number): void {
    if (this.heartbeat) this.settle(now);
    const { earlier, later } = request;
    if (earlier) earlier.later = later;
    if (later) later.earlier = earlier;
    if (this.newest === request) this.newest = earlier;
    request.earlier = undefined;
    request.later = undefined;
  }

  /** Reads the clock for a request, and returns the time. */
  read(request: Watched, sign: Sign, now: number = performance.now()): number {
    if (request === this.holder) {
      this.lastReading = now;
    } else if (this.heartbeat) {
      this.settle(now, sign === 'runs' ? request : undefined);
      if (!this.isInTurn) this.startTurn(request, sign, now);
      request.seenAt = now;
    }
    return now;
  }

  /** True if the loop has run no other callback since the reading at `time`. */
  isInTurnSince(time: number): boolean {
    return this.isInTurn && time >= this.turnStartedAt;
  }

  /** After a reading, reports the request's hold so far if it is long enough, without waiting for the turn to end. */
  flush(request: Watched, now: number): void {
    if (request === this.holder && now - this.holdsSince >= MIN_STALL_MS) {
      this.settle(now);
      this.hold(request, now);
    }
  }

  /** Takes a last reading for a running request. The rest of the turn belongs to nobody. */
  release(request: Watched, now: number): void {
    if (request === this.holder) this.lastReading = now;
    if (this.heartbeat) this.settle(now, request);
  }

  private start(): void {
    this.heartbeat = timers.setInterval(this.beat, BEAT_MS).unref();
    this.lastReading = performance.now();
    this.beatDueAt = this.lastReading + BEAT_MS;
    this.usage.sample(this.lastReading);
  }

  private readonly beat = (): void => {
    this.beatDueAt = this.readBetweenTurns() + BEAT_MS;
    if (this.newest || this.witness) return;
    timers.clearInterval(this.heartbeat);
    this.heartbeat = undefined;
  };

  private readBetweenTurns(): number {
    const now = performance.now();
    if (this.heartbeat) this.settle(now);
    this.isInTurn = false;
    return now;
  }

  private startTurn(request: Watched, sign: Sign, now: number): void {
    this.isInTurn = true;
    this.turnStartedAt = now;
    this.ownsTurn = sign === 'arrives';
    this.roundsLeft = TURN_ROUNDS;
    if (request.isAnswering) this.hold(request, now);
    void resolved.then(this.queueEndOfRound);
  }

  /** A tick that is queued by a promise callback runs once no more of those are left. */
  private readonly queueEndOfRound = (): void => nextTick(this.endRound);

  private readonly endRound = (): void => {
    if (this.holder && --this.roundsLeft > 0) {
      void resolved.then(this.queueEndOfRound);
      return;
    }
    const now = performance.now();
    if (this.holder && this.ownsTurn) this.lastReading = now;
    this.settle(now);
    this.isInTurn = false;
  };

  private hold(request: Watched, now: number): void {
    this.holder = request;
    this.holdsSince = now;
    request.startHolding(now);
  }

  /** Ends any hold, and reports the stalls up to now. `running` is a request whose code is running now. */
  private settle(now: number, running?: Watched): void {
    const { holder, holdsSince, lastReading, usage } = this;
    this.holder = undefined;
    this.lastReading = now;
    if (holder && lastReading - holdsSince >= MIN_STALL_MS) this.attribute(holdsSince, lastReading, { holder });
    if (holder) holder.seenAt = lastReading;
    const busyFrom = this.isInTurn ? lastReading : this.endOfIdling(lastReading, now);
    if (now - busyFrom >= MIN_STALL_MS) this.attribute(busyFrom, now, { running });
    // Many short holds in a row keep replies unread as one long hold does, but no request is to blame for them.
    const lateFrom = Math.max(this.beatDueAt, this.lastStallEndedAt);
    if (now - lateFrom >= MIN_STALL_MS) this.announce(lateFrom, now, { running }, NOBODY);
    // The clock goes backwards only when a test fakes it.
    if (Math.abs(now - usage.sampledAt) >= BEAT_MS) usage.sample(now);
  }

  /** A process that is suspended while it waits for events looks idle, so idling counts only until a beat is due. */
  private endOfIdling(since: number, now: number): number {
    if (Math.abs(now - this.idleReadAt) < IDLE_READING_MS) return since;
    this.idleReadAt = now;
    const before = this.lastIdleMs;
    this.lastIdleMs = idleMs();
    return Math.min(since + this.lastIdleMs - before, Math.max(since, this.beatDueAt));
  }

  /** Decides who caused a stall, and announces it. */
  private attribute(from: number, to: number, seen: Seen): void {
    this.announce(from, to, seen, this.blame(from, to, seen.holder));
  }

  /** Tells each request in flight of a stall. Every stall passes through here, once. */
  private announce(from: number, to: number, { holder, running }: Seen, { blocker, blockingMs }: Blame): void {
    this.lastStallEndedAt = to;
    const stall = { from, to, blocker, caughtUpAt: Number.POSITIVE_INFINITY };
    for (let each = this.newest; each; each = each.earlier) {
      // A request that ran earlier in this turn and has a call open is taken to be waiting for that call.
      const mayStillRun = !holder && this.isInTurnSince(each.seenAt) && !each.isCalling;
      if (each === (blocker ?? holder)) each.held(stall, blockingMs);
      else if (!blocker && (each === running || mayStillRun)) each.mayHaveHeld(stall);
      else each.waited(stall);
    }
    // Between two immediates, the loop runs its timers and polls its sockets once.
    timers.setImmediate(() =>
      timers.setImmediate(() => {
        stall.caughtUpAt = Math.max(this.readBetweenTurns(), to + CATCH_UP_MS);
      }),
    );
  }

  /** A request that a witness saw is blamed before the holder. */
  private blame(from: number, to: number, holder: Watched | undefined): Blame {
    const sighting = this.witness?.(from, to);
    let seen = sighting?.examination && this.newest;
    while (seen && seen.examination !== sighting?.examination) seen = seen.earlier;
    const suspect = seen ?? (holder && !this.mayBeShared(holder) ? holder : undefined);
    if (!suspect && !sighting) return NOBODY;
    const syncMs = holder?.syncMs ?? 0;
    const ms = sighting?.isAsleep ? to - from - syncMs : this.blockingMsOf(syncMs, to - from, sighting?.unseenMs);
    if (ms < MIN_STALL_MS) return NOBODY;
    if (suspect !== holder) suspect?.startHolding(from);
    sighting?.confirm(ms, suspect?.examination);
    return { blocker: suspect, blockingMs: suspect ? ms : 0 };
  }

  /** True if another request is waiting for something that is not timed, and so may have been woken with the holder. */
  private mayBeShared(holder: Watched): boolean {
    if (this.ownsTurn) return false;
    for (let each = this.newest; each; each = each.earlier) {
      const isDormant = this.turnStartedAt - each.seenAt > DORMANT_MS;
      if (each !== holder && each.isAnswering && !each.isCalling && !isDormant) return true;
    }
    return false;
  }

  /** How much of a stall to blame on the code that ran. It is 0 unless that code really kept the CPU busy. */
  private blockingMsOf(syncMs: number, lengthMs: number, unseenMs = lengthMs): number {
    const ownMs = lengthMs - syncMs;
    const { usedMs, pauseMs } = this.usage.cpuWithin(lengthMs, this.lastReading, unseenMs);
    // Short collections are the cost of what the code allocates. One long pause is the cost of the whole heap.
    const cpuMs = usedMs - syncMs - pauseMs;
    if (cpuMs < MIN_BLOCKING_CPU_MS) {
      if (cpuMs + pauseMs >= MIN_BLOCKING_CPU_MS) raiseNotice(UNCLEAR_STALL);
      return 0;
    }
    return cpuMs >= ownMs * MIN_CPU_SHARE ? ownMs : cpuMs;
  }
}

let watch: LoopWatch | undefined;

/** The thread's one watch. Copies of reqmeter share it, since each must know when the other's requests run. */
export function loopWatch(): LoopWatch {
  watch ??= sharedState('loopWatch', () => new LoopWatch());
  return watch;
}
