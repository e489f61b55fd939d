import type { Writable } from 'node:stream';
import { type Report, runCallback } from '../../kit/faults.js';
import type { NodeRequest, NodeResponse } from '../../kit/http.js';
import { type OptionRule, rule } from '../../kit/options.js';
import type { AccessLogEntry } from './entry.js';
import { compileFormat, FORMAT_RULE, type LogFormat } from './formats.js';
import { LineWriter } from './writer.js';

/** Where and how access log lines are written. */
export interface AccessLogOptions {
  /** `'json'`, `'combined'`, or a template such as `':requestId :method :path :status'`. Default: `'json'`. */
  format?: string;
  /** Takes each line, with its line break. Default: `process.stdout`. */
  stream?: { write(line: string): unknown };
}

/** The `accessLog` option. */
export type AccessLogOption = boolean | AccessLogOptions | ((entry: AccessLogEntry) => void);

/** Writes one entry, and returns the writer if that has fallen behind. Never throws. */
export type AccessLog = (
  entry: AccessLogEntry,
  req: NodeRequest,
  res: NodeResponse,
  report: Report,
) => LineWriter | undefined;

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

/** The writer for a checked `accessLog` option, or `undefined` if it is off. */
export function createAccessLog(option: AccessLogOption): AccessLog | undefined {
  if (option === false) return undefined;
  if (typeof option === 'function')
    return (entry, _req, _res, report) => void runCallback('accessLog', report, option, entry);
  const { format = 'json', stream = process.stdout } = option === true ? {} : option;
  const render = compileFormat(format) as LogFormat;
  const writer = LineWriter.of(stream as Writable);
  return (entry, req, res, report) => {
    writer.write(`${render(entry, req, res)}\n`, report);
    return writer.isBehind ? writer : undefined;
  };
}
