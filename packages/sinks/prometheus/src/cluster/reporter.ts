import { randomUUID } from 'node:crypto';
import { oneAtATime, timers } from '@reqmeter/core/kit';
import { type Family, keyOf, type Row, type Shape } from '../family.js';
import type { Batch, SentRow, Update } from './messages.js';

/** The metrics of one process. */
export interface Local {
  /** The meter's families, which are live. */
  own(): Family[];
  /** A reading of the prom-client registry, if there is one. */
  merged(): Promise<Family[]>;
}

/** What a row held when it was last sent. */
interface Sent {
  readonly row: Row;
  readonly values: readonly number[];
  readonly native: ReadonlyMap<number, number> | undefined;
}

type PickRow = (labels: string, row: Row) => SentRow | undefined;

/** Rows that have not changed count too: looking through them takes time, though none is sent. */
const ROWS_PER_BATCH = 500;

function isLevel({ shape }: Family): boolean {
  return shape.type === 'gauge' || shape.type === 'set';
}

function forJson(values: readonly number[]): SentRow['values'] {
  return values.map((value) => (Number.isFinite(value) ? value : String(value)));
}

function nativeGains(counts: ReadonlyMap<number, number>, before: Sent['native']): SentRow['native'] {
  return Array.from(counts, ([key, count]) => [key, count - (before?.get(key) ?? 0)] as const).filter(
    ([, gain]) => gain > 0,
  );
}

/** Each batch is read when it is asked for. Send it in the same turn, and passes can safely overlap. */
function* batchesOf(families: readonly Family[], pickerFor: (family: Family) => PickRow): Generator<Batch> {
  let batch: { shape: Shape; rows: SentRow[] }[] = [];
  let size = 0;
  for (const family of families) {
    const pick = pickerFor(family);
    for (const [labels, row] of family.rows) {
      const picked = pick(labels, row);
      if (picked !== undefined) {
        if (batch.at(-1)?.shape !== family.shape) batch.push({ shape: family.shape, rows: [] });
        batch.at(-1)?.rows.push(picked);
      }
      if (++size < ROWS_PER_BATCH) continue;
      yield batch;
      batch = [];
      size = 0;
    }
  }
  if (batch.length > 0) yield batch;
}

/** Quantiles cannot be added up, so a summary keeps only its count and sum. */
function withoutQuantiles(family: Family): Family {
  if (family.shape.type !== 'summary') return family;
  const rows = new Map([...family.rows].map(([labels, row]) => [labels, { values: row.values.slice(-2) }]));
  return { shape: { ...family.shape, bounds: [] }, rows };
}

/** Tells the totals about one process. Counters travel as gains, so what was sent outlives the sender. */
export class Reporter {
  /** Made at the first report, since loading node:crypto would slow the start. */
  private sender: string | undefined;
  /** The values last sent, by family and labels. It has no more rows than the process does. */
  private readonly sent = new Map<string, Map<string, Sent>>();
  private readonly local: Local;
  private readonly send: (update: Update) => unknown;

  /** Sends what the meter's counters and histograms have gained. */
  readonly sendGains: () => Promise<void> = oneAtATime(() => this.sendAll(this.gains(this.local.own())));

  /** Sends everything. Runs never overlap, as an older reading of the registry would pass for a reset. */
  readonly sendEverything: () => Promise<void> = oneAtATime(async () => {
    await this.sendGains();
    const merged = (await this.local.merged()).filter(({ shape }) => shape.combine !== 'omit');
    await this.sendAll(this.gains(merged.map(withoutQuantiles)));
    await this.sendAll(this.levels([...this.local.own(), ...merged]));
  });

  constructor(local: Local, send: (update: Update) => unknown) {
    this.local = local;
    this.send = (update) => (update.kind === 'gains' && update.batch.length === 0 ? undefined : send(update));
  }

  /** Like `sendGains`, for a process that gets no further turn. */
  sendGainsNow(): void {
    for (const update of this.gains(this.local.own())) this.send(update);
  }

  /** Takes this process's gauges and sets out of the totals. */
  withdrawLevels(): Promise<void> {
    return this.sendAll(this.levels([]));
  }

  private async sendAll(updates: Iterable<Update>): Promise<void> {
    for (const update of updates) {
      // Waiting for the write keeps messages from piling up behind a busy primary.
      await this.send(update);
      await timers.nextTurn();
    }
  }

  private *levels(families: readonly Family[]): Generator<Update> {
    this.sender ??= randomUUID();
    const { sender } = this;
    const pick: PickRow = (labels, { values, members }) => ({ labels, values: forJson(values), members });
    for (const batch of batchesOf(families.filter(isLevel), () => pick)) yield { kind: 'levels', sender, batch };
    yield { kind: 'levelsEnd', sender };
  }

  private *gains(families: readonly Family[]): Generator<Update> {
    const cumulative = families.filter((family) => !isLevel(family));
    for (const batch of batchesOf(cumulative, (family) => this.gainPicker(family))) yield { kind: 'gains', batch };
  }

  private gainPicker({ shape, rows }: Family): PickRow {
    const sent = this.sent.get(keyOf(shape)) ?? new Map<string, Sent>();
    this.sent.set(keyOf(shape), sent);
    for (const labels of sent.keys()) if (!rows.has(labels)) sent.delete(labels);
    const sumIndex = shape.bounds.length + 1;

    return (labels, row) => {
      const { values, exemplars, native } = row;
      // A registry gives new rows at each reading. Of the meter's, a new one is a series that was removed and is back.
      const known = sent.get(labels);
      const earlier = shape.origin === 'registry' || known?.row === row ? known : undefined;
      const last = earlier?.values;
      if (last?.every((value, index) => Object.is(value, values[index]))) return undefined;
      sent.set(labels, { row, values: [...values], native: native && new Map(native) });
      const wasReset = last?.some((value, index) => index !== sumIndex && (values[index] as number) < value);
      const gains = values.map((value, index) => {
        const before = wasReset ? 0 : (last?.[index] ?? 0);
        return value === before ? 0 : value - before;
      });
      return {
        labels,
        values: forJson(gains),
        native: native && nativeGains(native, earlier?.native),
        exemplars: exemplars?.map((each, index) => (gains[index] ? each : null)),
      };
    };
  }
}
