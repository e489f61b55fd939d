import { WriteStream, writeSync } from 'node:fs';
import type { Writable } from 'node:stream';
import { messageOf } from '../../kit/describe.js';
import { ReqmeterError } from '../../kit/errors.js';
import { isExiting, whenExiting } from '../../kit/exit.js';
import type { Report } from '../../kit/faults.js';
import { LineBatch } from './batch.js';

/** A stream of Node's, or a logger's shim that takes a line and nothing else. */
export type LogStream = Partial<Writable> & Pick<Writable, 'write'>;

/** A stream that has this much unwritten takes no more lines until it catches up. */
const MAX_BACKLOG = 8 * 1024 * 1024;

const writers = new WeakMap<object, LineWriter>();

function ignore(): void {}

/** That of an open file stream, whose own writes would never start in a process that is exiting. */
function descriptorOf(stream: LogStream): number | undefined {
  return (stream instanceof WriteStream && (stream as { fd?: number | null }).fd) || undefined;
}

/** True for the process's own stdout or stderr. In a worker thread they have no descriptor, and may end with no event. */
function isStandard(stream: LogStream): boolean {
  const { fd } = stream as { fd?: unknown };
  return (fd === 1 && stream === process.stdout) || (fd === 2 && stream === process.stderr);
}

/** Writes lines to one stream and keeps their books: a pipe or a file takes a line well before it has written it. */
export class LineWriter {
  /** What a meter calls it while it waits for it. */
  readonly name = 'access log';
  private readonly stream: LogStream;
  /** Any other stream is promised one line in each write. */
  private readonly batch: LineBatch | undefined;
  /** The lines that the stream did not write at once, and how many of them it has finished with since. */
  private delayed = 0;
  private settled = 0;
  private dropped = 0;
  private report: Report = ignore;
  /** For each flush in progress, how to end it and the last line that it waits for. */
  private readonly flushes = new Map<() => void, number>();

  private constructor(stream: LogStream) {
    this.stream = stream;
    this.batch = isStandard(stream) ? new LineBatch((text, lines) => this.send(text, lines)) : undefined;
  }

  /** The one writer of a stream. */
  static of(stream: LogStream): LineWriter {
    const writer = writers.get(stream) ?? new LineWriter(stream);
    writers.set(stream, writer);
    return writer;
  }

  /** True while a flush would have something to do. */
  get isBehind(): boolean {
    return this.settled < this.delayed || this.batch?.isEmpty === false;
  }

  /** Never throws. */
  write(line: string, report: Report): void {
    const { batch } = this;
    this.report = report;
    // Whatever has replaced `write`, as PM2 or a test's spy does, may take each call for one line.
    if (batch && this.stream.write === Object.getPrototypeOf(this.stream).write) {
      batch.add(line);
    } else {
      batch?.flush();
      this.send(line, 1);
    }
  }

  /** Resolves when the stream has finished with the lines that it holds now, or at the deadline. */
  flush(deadline: AbortSignal): Promise<void> | undefined {
    this.batch?.flush();
    if (!this.isBehind) return undefined;
    return new Promise((resolve) => {
      const end = (): void => {
        this.flushes.delete(end);
        resolve();
      };
      this.flushes.set(end, this.delayed);
      deadline.addEventListener('abort', end);
    });
  }

  private send(text: string, lines: number): void {
    const { stream } = this;
    try {
      const fd = isExiting() ? descriptorOf(stream) : undefined;
      if (stream.writableLength === undefined) stream.write(text);
      else if (fd !== undefined) writeSync(fd, text);
      else if (stream.writableLength > MAX_BACKLOG) this.lose(lines, 'the stream is not keeping up');
      else this.writeToStream(text, lines);
    } catch (cause) {
      this.lose(lines, messageOf(cause), cause);
    }
  }

  private writeToStream(text: string, lines: number): void {
    const { stream } = this;
    let isDelayed = false;
    stream.write(text, (error) => {
      if (isDelayed) this.settle(lines);
      if (!error) return;
      // The stream is about to emit this error too, which with no listener would end the process.
      if (stream.listenerCount?.('error') === 0) stream.once?.('error', ignore);
      this.lose(lines, error.message, error);
    });
    if (!stream.writableLength) return;
    isDelayed = true;
    if (this.settled === this.delayed) whenExiting.add(this.reportBacklog);
    this.delayed += lines;
  }

  private settle(lines: number): void {
    this.settled += lines;
    if (this.settled === this.delayed) whenExiting.delete(this.reportBacklog);
    for (const [end, last] of this.flushes) if (last <= this.settled) end();
  }

  private readonly reportBacklog = (): void => {
    const message =
      `The process ended with up to ${this.delayed - this.settled} access log lines unwritten. ` +
      'Await meter.close() before exiting, with a timeoutMs that allows for the reader of the log';
    this.report(new ReqmeterError('ERR_REQMETER_ACCESS_LOG', message));
  };

  private lose(lines: number, reason: string, cause?: unknown): void {
    this.dropped += lines;
    const what = lines === 1 ? 'An access log line was' : `${lines} access log lines were`;
    const message = `${what} dropped (${this.dropped} so far): ${reason}`;
    this.report(new ReqmeterError('ERR_REQMETER_ACCESS_LOG', message, { cause }));
  }
}
