import type { HeaderValues } from '../options.js';

/** Headers that describe one connection. `Trailer` and `Expect` are here too, because neither is carried across. */
export const HOP_BY_HOP: ReadonlySet<string> = new Set([
  'connection',
  'expect',
  'http2-settings',
  'keep-alive',
  'proxy-authenticate',
  'proxy-authorization',
  'proxy-connection',
  'te',
  'trailer',
  'transfer-encoding',
  'upgrade',
]);

const NONE: readonly string[] = [];

/** The further headers that a message's `Connection` header confines to its own hop. */
export function namedByConnection({ connection }: HeaderValues): readonly string[] {
  if (connection === undefined || connection === 'keep-alive') return NONE;
  const names = String(connection).split(',');
  return names.map((name) => name.trim().toLowerCase());
}
