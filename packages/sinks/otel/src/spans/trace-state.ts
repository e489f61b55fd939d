const MAX_LENGTH = 512;
const MAX_ENTRIES = 32;
const LONG_ENTRY = 128;

/** Cuts a `tracestate` to what the API keeps, as W3C Trace Context asks: by whole entries, long ones first, then the last. */
export function fitTraceState(header: string): string {
  const entries = header
    .split(',')
    .map((entry) => entry.trim())
    .filter((entry) => entry !== '')
    .slice(0, MAX_ENTRIES);
  while (entries.join().length > MAX_LENGTH) {
    // Where none is long, the index is -1, which is the last.
    entries.splice(
      entries.findLastIndex((entry) => entry.length > LONG_ENTRY),
      1,
    );
  }
  return entries.join();
}
