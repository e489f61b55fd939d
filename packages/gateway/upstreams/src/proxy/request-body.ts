import type { Readable } from 'node:stream';
import type { NodeRequest } from '@reqmeter/core';
import type { HeaderValues } from '../options.js';
import { restoreBody } from '../parsed-body.js';
import { StreamedBody } from '../traffic/streamed-body.js';

/** The body for the peer, if there is one. If it had to be written anew, `headers` is corrected to match. */
export function requestBody(req: NodeRequest, headers: HeaderValues): Buffer | StreamedBody | undefined {
  if (!declaresBody(req)) return undefined;
  if (!req.readableDidRead) return req.readableEnded ? undefined : unreadBody(req);
  const restored = restoreBody(req);
  Object.assign(headers, restored.headers);
  return restored.bytes;
}

/** True if the request's head says that a body follows. */
export function declaresBody(req: NodeRequest): boolean {
  const length = req.headers['content-length'];
  if (length !== undefined) return Number(length) > 0;
  return 'stream' in req && req.httpVersionMajor === 2
    ? !req.stream.endAfterHeaders
    : 'transfer-encoding' in req.headers;
}

function unreadBody(req: NodeRequest): Buffer | StreamedBody {
  const hasArrived = req.readableEncoding === null && req.readableLength === Number(req.headers['content-length']);
  if (!hasArrived) return new StreamedBody(chunksOf(req));
  // Most bodies come in one piece with their head, and need none of the machinery of a stream.
  const bytes = req.read() as Buffer;
  req.resume();
  return bytes;
}

async function* chunksOf(req: NodeRequest): AsyncGenerator<Buffer> {
  try {
    // Destroying the request would close the connection that the answer needs.
    yield* (req as Readable).iterator({ destroyOnReturn: false });
    // A cancelled HTTP/2 request ends just as a whole one does.
    if (req.aborted) throw new Error('The client left before the end of the body');
  } finally {
    // If the peer answered early, the rest is thrown away so that the client can finish and read the answer.
    req.resume();
  }
}
