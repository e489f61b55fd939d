import { Readable } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import { constants, createGzip } from 'node:zlib';
import type { Chunks } from '../format/exposition.js';

/** Streams a scrape at its reader's pace, so that it is never whole in memory. Compression runs off the main thread. */
export function sendBody(
  chunks: Chunks | AsyncIterable<Buffer>,
  gzip: boolean,
  destination: NodeJS.WritableStream,
): Promise<void> {
  const source = Readable.from(chunks, { highWaterMark: 1 });
  if (!gzip) return pipeline(source, destination);
  return pipeline(source, createGzip({ level: constants.Z_BEST_SPEED }), destination);
}

/** The bytes of a protobuf scrape. */
export async function* asBytes(chunks: Chunks): AsyncGenerator<Buffer> {
  for await (const chunk of chunks) yield Buffer.from(chunk, 'latin1');
}
