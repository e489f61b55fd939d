import { performance } from 'node:perf_hooks';
import { currentExamination, type Examination, type Sighting, timers, witnessStalls } from '@reqmeter/core/kit';
import { StackAllowance } from './allowance.js';
import { GLIMPSE_FRAMES, type Glimpse, readGlimpses } from './glimpses.js';
import { Shapes } from './shapes/index.js';
import { takeStack } from './stacks.js';
import { Watchdog } from './watchdog.js';

const BEAT_MS = 20;
/** The most that the calm clock advances in one beat. */
const MAX_CALM_MS = 25;
/** What is done once a second is done once in this many beats. */
const BEATS_PER_REVIEW = 50;
/** The watchdog takes this many in a block of some minutes. */
const MAX_GLIMPSES = 40;
/** A stack keeps the objects of its frames alive, so only the latest glimpses have one, and only for some beats. */
const MAX_STACKS = 6;
const BEATS_PER_GLIMPSE = 5;

/** Those who use the lookout: one for each meter. */
export interface Client {
  /** Code held the event loop. There is a `blocker` if the code was a request's, of this meter or another. */
  blocked(ms: number, at: string | undefined, blocker: Examination | undefined): void;
  /** Called about once a second. */
  review(): void;
  failed(cause: unknown): void;
}

/** What all the diagnoses of one thread share: a heartbeat, the watchdog, and what they may spend. */
export class Lookout {
  readonly clients: Set<Client> = new Set();
  readonly stacks: StackAllowance = new StackAllowance();
  readonly shapes: Shapes = new Shapes();
  /** True while a call of a synchronous client is running. Its time is the database's, and no block. */
  isInSyncCall = false;
  private glimpses: Glimpse[] = [];
  private beats = 0;
  private lookedAtBeat = 0;
  private beatAt = performance.now();
  private calmAtBeat = 0;
  private stopWitnessing: (() => void) | undefined;
  private readonly watchdog = new Watchdog((lateMs) => this.look(lateMs));
  private readonly heartbeat = timers.setInterval(() => this.beat(), BEAT_MS).unref();

  /**
   * A clock that stands still while the event loop is late. A reply that waits for a busy loop or a starved process
   * takes next to no time by it, so a call that is slow by this clock was slow at the other end.
   */
  calmMs(now: number = performance.now()): number {
    return this.calmAtBeat + Math.max(0, Math.min(now - this.beatAt, MAX_CALM_MS));
  }

  /** Notes that a request has come. Blocks before the first one are part of the app's start, and delay nobody. */
  noteRequest(): void {
    // A loop that is busy with many short requests is not blocked, however late its timers are.
    this.watchdog.beat();
    this.stopWitnessing ??= witnessStalls((from, to) => this.recall(from, to));
  }

  stop(): void {
    timers.clearInterval(this.heartbeat);
    this.watchdog.stop();
    this.stopWitnessing?.();
  }

  private beat(): void {
    const now = performance.now();
    this.watchdog.beat();
    this.calmAtBeat = this.calmMs(now);
    this.beatAt = now;
    if (++this.beats - this.lookedAtBeat === BEATS_PER_GLIMPSE) this.glimpses = [];
    if (this.beats % BEATS_PER_REVIEW > 0) return;
    this.stacks.renew();
    this.watchdog.yieldToDebugger();
    for (const client of this.clients) client.review();
  }

  private look(lateMs: number): void {
    if (this.glimpses.length >= MAX_GLIMPSES) this.glimpses.shift();
    const older = this.glimpses.at(-MAX_STACKS);
    if (older) older.stack = undefined;
    this.lookedAtBeat = this.beats;
    const stack = takeStack(GLIMPSE_FRAMES);
    this.glimpses.push({ time: performance.now(), lateMs, stack, examination: currentExamination() });
  }

  private recall(from: number, to: number): Sighting | undefined {
    if (this.isInSyncCall) return undefined;
    try {
      const during = this.glimpses.filter(({ time }) => time >= from && time <= to);
      const { examination, at, isAsleep, isLoading } = readGlimpses(during);
      const confirm: Sighting['confirm'] = (ms, blocker) => {
        if (isLoading) return;
        this.watchdog.explainBlock();
        for (const client of this.clients) client.blocked(ms, at, blocker);
      };
      const times = [from, ...during.map(({ time }) => time)];
      const unseenMs = Math.max(...times.map((time, index) => (times[index + 1] ?? to) - time));
      return { examination, isAsleep, unseenMs, confirm };
    } catch (cause) {
      for (const client of this.clients) client.failed(cause);
      return undefined;
    }
  }
}
