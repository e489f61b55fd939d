import type { Worker } from 'node:cluster';
import { within } from '@reqmeter/core/kit';
import type { Combine, Family, Shape } from '../family.js';
import type { Report } from '../faults.js';
import type { Chunks, WireFormat, WriteFamilies } from '../format/exposition.js';
import type { ClusterOptions } from '../options.js';
import { combineLevels, Levels } from './levels.js';
import { isOnChannel, MESSAGE_EVENT, nodeCluster, post, type Update, type WorkerMessage } from './messages.js';
import { type Local, Reporter } from './reporter.js';
import { Totals } from './totals.js';

/** One scrape's wait for the workers. */
interface Round {
  readonly silent: Set<Worker>;
  finish(): void;
}

const WORKER_UP: Shape = {
  name: 'reqmeter_cluster_worker_up',
  type: 'gauge',
  origin: 'meter',
  bounds: [],
  help: 'Whether the worker answered for this scrape. If not, its last known values are in the totals.',
};

function connectedWorkers(): Worker[] {
  return Object.values(nodeCluster().workers ?? {}).filter((worker): worker is Worker => !!worker?.isConnected());
}

/** Keeps the totals of a cluster, its own process included. */
export class ClusterPrimary {
  private readonly totals: Totals;
  private readonly ownLevels = new Levels();
  /** A worker's gauges go when it does. */
  private readonly workerLevels = new WeakMap<Worker, Levels>();
  /** One for each scrape under way, for at most `timeoutMs`. */
  private readonly rounds = new Map<number, Round>();
  private lastRound = 0;
  private readonly reporter: Reporter;
  private readonly listeners = new WeakMap<Worker, (message: unknown) => void>();
  private readonly gauges: ReadonlyMap<string, Combine>;
  private readonly options: Required<ClusterOptions>;
  private readonly write: WriteFamilies;

  constructor(options: Required<ClusterOptions>, local: Local, write: WriteFamilies, report: Report) {
    this.options = options;
    this.write = write;
    this.gauges = new Map(Object.entries(options.gauges));
    this.totals = new Totals(options.maxSeries, report);
    this.reporter = new Reporter(local, (update) => this.apply(update, this.ownLevels));
    nodeCluster().on('fork', this.listenTo).on('disconnect', this.onDisconnect);
    for (const worker of connectedWorkers()) this.listenTo(worker);
    for (const worker of connectedWorkers()) void post(worker, options.channel, { kind: 'welcome' });
  }

  async expose(format: WireFormat): Promise<Chunks> {
    const silent = await this.collect();
    const workers = connectedWorkers();
    const levels = [this.ownLevels, ...workers.map((worker) => this.levelsOf(worker))];
    const combined = await combineLevels(
      levels.flatMap((each) => each.batches()),
      this.gauges,
    );
    const up: Family = {
      shape: WORKER_UP,
      rows: new Map(workers.map((worker) => [`worker="${worker.id}"`, { values: [silent.has(worker) ? 0 : 1] }])),
    };
    return this.write([...this.totals.families(), ...combined, up], format);
  }

  close(): void {
    nodeCluster().off('fork', this.listenTo).off('disconnect', this.onDisconnect);
    for (const worker of connectedWorkers()) {
      const listener = this.listeners.get(worker);
      if (listener) worker.process.off(MESSAGE_EVENT, listener);
    }
  }

  private readonly listenTo = (worker: Worker): void => {
    // A worker that was forked in the same turn as the sink was made comes here twice.
    if (this.listeners.has(worker)) return;
    const listener = (message: unknown): void => this.onMessage(worker, message);
    this.listeners.set(worker, listener);
    worker.process.on(MESSAGE_EVENT, listener);
  };

  /** Asks every process for its latest values, and gives the workers that did not answer in time. */
  private async collect(): Promise<ReadonlySet<Worker>> {
    const round = ++this.lastRound;
    const silent = new Set(connectedWorkers());
    const answered = new Promise<void>((finish) => {
      if (silent.size === 0) finish();
      else this.rounds.set(round, { silent, finish });
    });
    for (const worker of silent) void post(worker, this.options.channel, { kind: 'collect', round });
    await within(this.options.timeoutMs, Promise.all([answered, this.reporter.sendEverything()]));
    this.rounds.delete(round);
    return silent;
  }

  private readonly onMessage = (worker: Worker, message: unknown): void => {
    const { channel } = this.options;
    if (!isOnChannel<WorkerMessage>(channel, message)) return;
    if (message.kind === 'hello') void post(worker, channel, { kind: 'welcome' });
    else if (message.kind === 'collected') this.stopWaiting(this.rounds.get(message.round), worker);
    else if (message.kind === 'scrape') void this.serve(worker, message.id, message.format);
    else this.apply(message, this.levelsOf(worker));
  };

  private readonly onDisconnect = (worker: Worker): void => {
    for (const round of this.rounds.values()) this.stopWaiting(round, worker);
  };

  private stopWaiting(round: Round | undefined, worker: Worker): void {
    round?.silent.delete(worker);
    if (round?.silent.size === 0) round.finish();
  }

  private levelsOf(worker: Worker): Levels {
    const levels = this.workerLevels.get(worker) ?? new Levels();
    this.workerLevels.set(worker, levels);
    return levels;
  }

  private apply(update: Update, levels: Levels): void {
    if (update.kind === 'gains') this.totals.add(update.batch);
    else levels.take(update);
  }

  /** Answers a scrape that reached a worker. */
  private async serve(worker: Worker, id: string, format: WireFormat): Promise<void> {
    const { channel } = this.options;
    for await (const text of await this.expose(format)) {
      if (!(await post(worker, channel, { kind: 'chunk', id, text }))) return;
    }
    await post(worker, channel, { kind: 'chunk', id });
  }
}
