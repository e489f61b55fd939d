import type { Http2ServerResponse, ServerHttp2Stream } from 'node:http2';
import { CLIENT_LEFT } from '../../meter/http-definitions.js';
import type { EndDetector, EndListener } from './end-detector.js';

/** Follows an HTTP/2 response by its stream. The response emits `finish` for a cancelled stream too. */
export class Http2EndDetector implements EndDetector {
  private readonly stream: ServerHttp2Stream;
  private readonly listener: EndListener;

  constructor(res: Http2ServerResponse, listener: EndListener) {
    const { stream } = res;
    this.stream = stream;
    this.listener = listener;
    // A stream that closed during earlier middleware sends no event; nor does the response of a cancelled HEAD.
    if (stream.closed || stream.destroyed) setImmediate(() => this.closed());
    stream.once('close', () => this.closed());
    // The stream outlives its response while an upload goes unread. That of a HEAD finishes before its headers.
    stream.once('finish', () => stream.headersSent && this.closed());
    // Node 20 never closes a stream that is reset without an error code while a write is pending.
    stream.once('end', () => stream.closed && this.closed());
  }

  headWritten(): void {
    // The stream keeps what it sent.
  }

  observe(event: string | symbol): void {
    if (event === 'finish') this.closed();
  }

  isDisconnect(): boolean {
    return this.stream.aborted && !this.stream.errored;
  }

  stop(): void {
    // The listeners go with the stream.
  }

  private closed(): void {
    const { stream } = this;
    if (!stream.headersSent) {
      this.listener.end(CLIENT_LEFT, true);
      return;
    }
    // A body ends with its trailers, even empty ones. A response with no body has none.
    const cut =
      stream.sentTrailers === undefined && (stream.aborted || Boolean(stream.rstCode) || !stream.writableFinished);
    this.listener.end(Number(stream.sentHeaders[':status'] ?? 200), cut);
  }
}
