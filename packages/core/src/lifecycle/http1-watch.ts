import type { IncomingMessage, ServerResponse } from 'node:http';
import type { Socket } from 'node:net';
import { onConnectionClose } from './connection.js';
import { onRawResponse } from './upgrade.js';
import { CLIENT_LEFT, type EndListener, type Watch } from './watch.js';

/**
 * Follows an HTTP/1 response. Its own fields cannot be trusted for this: `statusCode` can be changed after it was
 * sent, `headersSent` is true before anything is, and `finish` fires even when the last write failed.
 */
export class Http1Watch implements Watch {
  private readonly res: ServerResponse;
  private readonly socket: Socket;
  private readonly listener: EndListener;
  /** The status in the response head; 0 before there is one. */
  private status = 0;
  /** The connection's byte count before this response; infinite while the response may not write. */
  private bytesBefore = Infinity;
  /** True once the whole response is with the operating system. */
  private handedOver = false;
  private stopWaiting: (() => void) | undefined;
  private stopSniffing: (() => void) | undefined;

  constructor(req: IncomingMessage, res: ServerResponse, listener: EndListener) {
    const { socket } = req;
    this.res = res;
    this.socket = socket;
    this.listener = listener;
    if (res.headersSent) {
      this.status = res.statusCode;
      this.bytesBefore = 0;
    }
    if (socket.destroyed || (this.status !== 0 && res.writableFinished)) {
      // It ended in earlier middleware, so no event will come. Routing gets one turn to name it.
      this.handedOver = res.writableFinished;
      setImmediate(() => this.closed());
      return;
    }
    const detached = res.socket === null;
    // A pipelined response that is still queued hears nothing when the connection closes.
    if (detached) this.stopWaiting = onConnectionClose(socket, () => this.closed());
    if (req.headers.upgrade !== undefined) this.watchUpgrade(req, detached);
  }

  headWritten(): void {
    this.status = this.res.statusCode;
    if (this.res.socket) this.bytesBefore = this.socket.bytesWritten;
    if (this.status === 101) this.listener.end(101, false);
  }

  observe(event: string | symbol): void {
    const { socket } = this;
    if (event === 'prefinish') {
      this.handedOver = socket.writableLength === 0 && socket.writable;
    } else if (event === 'finish') {
      if (this.handedOver || !(socket.destroyed || socket.errored)) this.completed();
      else this.cut();
    } else if (event === 'close') {
      this.closed();
    } else if (event === 'socket' && this.status !== 0) {
      this.bytesBefore = socket.bytesWritten;
    }
  }

  stop(): void {
    this.stopWaiting?.();
    this.stopSniffing?.();
  }

  private watchUpgrade(req: IncomingMessage & { upgrade?: boolean; ws?: unknown }, detached: boolean): void {
    if (detached && req.upgrade && typeof req.ws === 'object') {
      // express-ws shakes hands first and then shows the app a response that goes nowhere.
      setImmediate(() => this.listener.end(101, false));
    } else if (typeof this.socket.write === 'function') {
      this.stopSniffing = onRawResponse(this.socket, (status) => {
        // While an earlier pipelined response holds the connection, the status line is its own.
        if (this.status === 0 && (req.upgrade || this.res.socket)) this.listener.end(status, false);
      });
    }
  }

  private closed(): void {
    if (this.handedOver || this.sentWholeBody()) this.completed();
    else this.cut();
  }

  private completed(): void {
    this.listener.end(this.status || this.res.statusCode, false);
  }

  private cut(): void {
    const { socket } = this;
    if (this.status !== 0 && socket.bytesWritten > this.bytesBefore) {
      this.listener.end(this.status, true);
    } else {
      // Node itself answers 408 to a request that takes too long to arrive.
      const timedOut = (socket.errored as NodeJS.ErrnoException | null)?.code === 'ERR_HTTP_REQUEST_TIMEOUT';
      this.listener.end(timedOut ? 408 : CLIENT_LEFT, true);
    }
  }

  // A client that has all of a declared length may hang up before a piped source gets round to calling `end`.
  private sentWholeBody(): boolean {
    const head = (this.res as { _header?: unknown })._header;
    if (typeof head !== 'string' || this.socket.errored || this.res.writableEnded) return false;
    const declared = /\r\ncontent-length: (\d+)\r\n/i.exec(head)?.[1];
    return declared !== undefined && this.socket.bytesWritten - this.bytesBefore >= head.length + Number(declared);
  }
}
