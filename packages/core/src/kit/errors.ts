import { inspect } from 'node:util';

/** Every error that reqmeter throws or reports. Match on `code`: it is stable, the message is not. */
export class ReqmeterError extends Error {
  override readonly name: string = 'ReqmeterError';
  /** A stable identifier, such as `ERR_REQMETER_INVALID_OPTION`. */
  readonly code: string;

  constructor(code: string, message: string, options?: { cause?: unknown }) {
    super(message, options);
    this.code = code;
  }
}

/** A short, single-line rendering of any value, for a message. */
export function show(value: unknown): string {
  const text = inspect(value, { depth: 1, breakLength: Infinity, maxStringLength: 120, maxArrayLength: 20 });
  return text.replace(/\s*\n\s*/g, ' ').slice(0, 300);
}

/** The message of anything that was thrown. */
export function messageOf(thrown: unknown): string {
  const message = (thrown as Partial<Error> | null | undefined)?.message;
  if (typeof message === 'string') return message;
  return typeof thrown === 'string' ? thrown : show(thrown);
}

/** Why a connection failed, for a message. The error for a name with several addresses has a code but no message. */
export function reasonOf(thrown: unknown): string {
  const error = thrown as NodeJS.ErrnoException;
  return messageOf(thrown) || String(error.code ?? error.name);
}

/**
 * The class of anything that was thrown, fit for a tag: `TypeError`, `NotFoundError`.
 * A value that is not an error gives `_OTHER`, because its text could come from a client.
 */
export function errorType(thrown: unknown): string {
  const error = thrown as Partial<Error> | null | undefined;
  if (typeof error?.name !== 'string' || typeof error.stack !== 'string') return '_OTHER';
  // A subclass that sets no name of its own inherits 'Error'.
  return (error.name === 'Error' && error.constructor?.name) || error.name;
}

/**
 * Loads an optional peer dependency, and says what to install if it is missing.
 *
 * @example
 * const undici = loadPeer('reqmeter/upstreams', 'undici', () => require('undici'));
 */
export function loadPeer<T>(user: string, peer: string, load: () => T): T {
  try {
    return load();
  } catch (cause) {
    const code = (cause as NodeJS.ErrnoException).code;
    if (code !== 'MODULE_NOT_FOUND' && code !== 'ERR_MODULE_NOT_FOUND') throw cause;
    const message = `${user} needs a package that is not installed. Run: npm install ${peer}`;
    throw new ReqmeterError('ERR_REQMETER_MISSING_PEER', message, { cause });
  }
}
