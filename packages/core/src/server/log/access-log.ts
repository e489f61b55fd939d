import type { Writable } from 'node:stream';
import { messageOf, ReqmeterError } from '../../kit/errors.js';
import { type Report, runCallback } from '../../kit/faults.js';
import type { NodeRequest, NodeResponse } from '../../kit/http.js';
import { type OptionRule, rule } from '../../kit/options.js';
import type { AccessLogEntry } from './entry.js';
import { compileFormat, FORMAT_RULE, type LogFormat } from './formats.js';

/** Where and how access log lines are written. */
export interface AccessLogOptions {
  /** `'json'`, `'combined'`, or a template such as `':requestId :method :path :status'`. Default: `'json'`. */
  format?: string;
  /** Takes each line, with its line break. Default: `process.stdout`. */
  stream?: { write(line: string): unknown };
}

/** The `accessLog` option. */
export type AccessLogOption = boolean | AccessLogOptions | ((entry: AccessLogEntry) => void);

/** Writes one entry. Never throws. */
export type AccessLog = (entry: AccessLogEntry, req: NodeRequest, res: NodeResponse, report: Report) => void;

/** What the `accessLog` option accepts. */
export const ACCESS_LOG_RULE: OptionRule = rule.either(
  rule.boolean,
  rule.callback,
  rule.object({
    format: { expected: FORMAT_RULE, test: (value) => typeof value === 'string' && compileFormat(value) !== undefined },
    stream: {
      expected: 'an object with a write method',
      test: (value) => typeof (value as Partial<Writable> | null)?.write === 'function',
    },
  }),
);

/** A stream that has this much unwritten takes no more lines until it catches up. */
const MAX_BACKLOG = 8 * 1024 * 1024;

function ignore(): void {}

function lineWriter(stream: Partial<Writable> & Pick<Writable, 'write'>): (line: string, report: Report) => void {
  let dropped = 0;

  function lose(report: Report, reason: string, cause?: unknown): void {
    dropped++;
    const message = `An access log line was dropped (${dropped} so far): ${reason}`;
    report(new ReqmeterError('ERR_REQMETER_ACCESS_LOG', message, { cause }));
  }

  return (line, report) => {
    if ((stream.writableLength ?? 0) > MAX_BACKLOG) return lose(report, 'the stream is not keeping up');
    try {
      // Loggers' stream shims take a line and nothing else.
      if (stream.writableLength === undefined) return void stream.write(line);
      stream.write(line, (error) => {
        if (!error) return;
        // The stream is about to emit this error too, which with no listener would end the process.
        if (stream.listenerCount?.('error') === 0) stream.once?.('error', ignore);
        lose(report, error.message, error);
      });
    } catch (cause) {
      lose(report, messageOf(cause), cause);
    }
  };
}

/** The writer for a checked `accessLog` option, or `undefined` if it is off. */
export function createAccessLog(option: AccessLogOption): AccessLog | undefined {
  if (option === false) return undefined;
  if (typeof option === 'function')
    return (entry, _req, _res, report) => runCallback('accessLog', report, option, entry);
  const { format = 'json', stream = process.stdout } = option === true ? {} : option;
  const render = compileFormat(format) as LogFormat;
  const write = lineWriter(stream as Writable);
  return (entry, req, res, report) => write(`${render(entry, req, res)}\n`, report);
}
