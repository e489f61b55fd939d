import { parseArgs } from 'node:util';
import { ReqmeterError } from '@reqmeter/core';
import type { Analysis } from '../cost/analyze.js';
import { MODELS } from '../cost/models.js';
import { didYouMean } from '../suggest.js';
import { quote } from '../text.js';

/** What `--help` prints. */
export const USAGE = `Usage:
  reqmeter analyze --file F [options]   Count the names and series that a metric schema can create
  reqmeter validate --file F            Check a schema and list its faults

Options:
  -f, --file F        A JSON, YAML, JavaScript or TypeScript schema
      --format F      text (default), json or yaml
      --model M       default, datadog or prometheus
      --max-series N  Fail if the total is over N, or unbounded
      --no-color      Plain text, also on a terminal
  -h, --help          Print this text

Exit status: 0 if all is well, 1 for a faulty schema or too many series, 2 for a wrong command line.`;

/** A checked command line. */
export interface Request {
  readonly command: 'analyze' | 'validate';
  readonly file: string;
  readonly format: 'text' | 'json' | 'yaml';
  readonly model: Analysis['model'];
  readonly maxSeries: bigint | undefined;
  readonly noColor: boolean;
}

const OPTIONS = {
  file: { type: 'string', short: 'f' },
  format: { type: 'string' },
  model: { type: 'string' },
  'max-series': { type: 'string' },
  'no-color': { type: 'boolean' },
  help: { type: 'boolean', short: 'h' },
} as const;

/** Reads the arguments. Throws `ERR_REQMETER_USAGE` for wrong ones. */
export function readArguments(args: string[]): Request | 'help' {
  const { options, positionals } = split(args);
  if (options.has('help') || positionals[0] === 'help') return 'help';
  const command = oneOf('the command', positionals[0], ['analyze', 'validate']);
  const files = [options.get('file') ?? [], positionals.slice(1)].flat();
  if (files.length !== 1 || !files[0]) throw usageError(`${command} takes one schema file: --file F`);
  const misplaced = ['format', 'model', 'max-series'].find((name) => command === 'validate' && options.has(name));
  if (misplaced) throw usageError(`--${misplaced} is an option of analyze; validate only checks`);
  return {
    command,
    file: files[0],
    format: oneOf('--format', options.get('format') ?? 'text', ['text', 'json', 'yaml']),
    model: oneOf('--model', options.get('model') ?? 'default', Object.keys(MODELS) as Analysis['model'][]),
    maxSeries: readLimit(options.get('max-series')),
    noColor: options.has('no-color'),
  };
}

// Node's strict mode makes no suggestions, and lets a second --file silently replace the first.
function split(args: string[]): { options: Map<string, string | undefined>; positionals: string[] } {
  const { tokens, positionals } = parseArgs({ args, options: OPTIONS, strict: false, tokens: true });
  const options = new Map<string, string | undefined>();
  for (const token of tokens) {
    if (token.kind !== 'option') continue;
    const { name, rawName, value } = token;
    if (!Object.hasOwn(OPTIONS, name)) {
      const known = Object.keys(OPTIONS).map((each) => `--${each}`);
      throw usageError(`unknown option ${quote(rawName)}${didYouMean(rawName, known)}`);
    }
    const takesValue = OPTIONS[name as keyof typeof OPTIONS].type === 'string';
    if (takesValue && (value === undefined || value.startsWith('--'))) throw usageError(`${rawName} needs a value`);
    if (!takesValue && value !== undefined) throw usageError(`${rawName} takes no value`);
    if (takesValue && options.has(name)) throw usageError(`${rawName} is given twice`);
    options.set(name, value);
  }
  return { options, positionals };
}

function oneOf<const Word extends string>(what: string, given: string | undefined, words: readonly Word[]): Word {
  const word = words.find((each) => each === given);
  if (word !== undefined) return word;
  const got = given === undefined ? '' : `; got ${quote(given)}${didYouMean(given, words)}`;
  throw usageError(`${what} must be one of ${words.join(', ')}${got}`);
}

function readLimit(text: string | undefined): bigint | undefined {
  if (text === undefined) return undefined;
  if (/^\d+$/.test(text)) return BigInt(text);
  throw usageError(`--max-series must be a whole number in plain digits; got ${quote(text)}`);
}

function usageError(problem: string): ReqmeterError {
  return new ReqmeterError('ERR_REQMETER_USAGE', `${problem}\nRun "reqmeter --help" for the commands and options.`);
}
