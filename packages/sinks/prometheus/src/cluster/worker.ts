import { randomUUID } from 'node:crypto';
import { ReqmeterError } from '@reqmeter/core';
import { timers } from '@reqmeter/core/kit';
import type { Chunks, WireFormat } from '../format/exposition.js';
import type { ClusterOptions } from '../options.js';
import { isOnChannel, MESSAGE_EVENT, type PrimaryMessage, post, type WorkerMessage } from './messages.js';
import { type Local, Reporter } from './reporter.js';

/** The most that a killed worker takes with it. */
const REPORT_INTERVAL_MS = 1000;

/** How much longer than the primary's wait for workers a worker waits for the primary. */
const PRIMARY_GRACE_MS = 2000;

const NO_PRIMARY =
  "The cluster's primary did not answer. It must create prometheus({ cluster }) too; " +
  'under PM2, leave the option out and give each instance its own port.';

/** Runs `callback` just before the channel to the primary closes. Node has an event only for after. */
function beforeDisconnect(callback: () => void): () => void {
  const { disconnect } = process;
  function disconnectLast(this: NodeJS.Process): void {
    callback();
    disconnect?.call(this);
  }
  process.disconnect = disconnectLast;
  return () => {
    if (process.disconnect === disconnectLast) process.disconnect = disconnect;
  };
}

/** Reports to the primary, and fetches the totals from it for a scrape that lands here. */
export class ClusterWorker {
  /** Takes the chunks of each scrape under way. An entry leaves at the last chunk or at its timeout. */
  private readonly scrapes = new Map<string, (text: string | undefined) => void>();
  private readonly reporter: Reporter;
  private readonly options: Required<ClusterOptions>;
  private readonly restoreDisconnect: () => void;
  private timer: NodeJS.Timeout | undefined;

  constructor(options: Required<ClusterOptions>, local: Local) {
    this.options = options;
    this.reporter = new Reporter(local, (update) => this.post(update));
    this.restoreDisconnect = beforeDisconnect(this.onLeaving);
    process.on(MESSAGE_EVENT, this.onMessage).on('exit', this.onLeaving);
    void this.post({ kind: 'hello' });
  }

  expose(format: WireFormat): Promise<Chunks> {
    const id = randomUUID();
    const chunks: string[] = [];
    return new Promise<Chunks>((resolve, reject) => {
      const fail = (): void => reject(new ReqmeterError('ERR_REQMETER_CLUSTER', NO_PRIMARY));
      const timer = timers.setTimeout(fail, this.options.timeoutMs + PRIMARY_GRACE_MS).unref();
      this.scrapes.set(id, (text) => {
        if (text === undefined) {
          timers.clearTimeout(timer);
          resolve(chunks);
        } else {
          timer.refresh();
          chunks.push(text);
        }
      });
      void this.post({ kind: 'scrape', id, format }).then((sent) => sent || fail());
    }).finally(() => this.scrapes.delete(id));
  }

  flush(): Promise<void> {
    return this.reporter.sendEverything();
  }

  async close(): Promise<void> {
    await this.flush();
    timers.clearInterval(this.timer);
    this.restoreDisconnect();
    process.off(MESSAGE_EVENT, this.onMessage).off('exit', this.onLeaving);
    await this.reporter.withdrawLevels();
  }

  private post(message: WorkerMessage): Promise<boolean> {
    return post(process, this.options.channel, message);
  }

  private readonly onLeaving = (): void => this.reporter.sendGainsNow();

  private readonly onMessage = (message: unknown): void => {
    if (!isOnChannel<PrimaryMessage>(this.options.channel, message)) return;
    // Gains are sent once only, so they wait until the primary is known to be listening.
    this.timer ??= timers.setInterval(this.reporter.sendGains, REPORT_INTERVAL_MS).unref();
    if (message.kind === 'chunk') this.scrapes.get(message.id)?.(message.text);
    if (message.kind === 'collect')
      void this.flush().then(() => this.post({ kind: 'collected', round: message.round }));
  };
}
