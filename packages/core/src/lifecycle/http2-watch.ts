import type { Http2ServerResponse, ServerHttp2Stream } from 'node:http2';
import { CLIENT_LEFT, type EndListener, type Watch } from './watch.js';

/** Follows an HTTP/2 response by its stream. The response emits `finish` for a cancelled stream too. */
export class Http2Watch implements Watch {
  private readonly stream: ServerHttp2Stream;
  private readonly listener: EndListener;

  constructor(res: Http2ServerResponse, listener: EndListener) {
    this.stream = res.stream;
    this.listener = listener;
    // A stream that closed during earlier middleware sends no event; nor does the response of a cancelled HEAD.
    if (this.stream.destroyed) setImmediate(() => this.closed());
    else this.stream.once('close', () => this.closed());
  }

  headWritten(): void {
    // The stream keeps what it sent.
  }

  observe(event: string | symbol): void {
    if (event === 'finish') this.closed();
  }

  stop(): void {
    // The listener goes with the stream.
  }

  private closed(): void {
    const { stream } = this;
    if (!stream.headersSent) {
      this.listener.end(CLIENT_LEFT, true);
      return;
    }
    const cut = stream.aborted || Boolean(stream.rstCode) || stream.writableLength > 0;
    this.listener.end(Number(stream.sentHeaders[':status'] ?? 200), cut);
  }
}
