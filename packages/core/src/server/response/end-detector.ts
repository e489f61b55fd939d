/** Told how a response ended. It may be told more than once; the first time counts. */
export interface EndListener {
  end(status: number, aborted: boolean): void;
  /** Told first, if the app destroyed the response with an error. */
  fail(error: unknown): void;
}

/** Works out, for one protocol, when a response is over and what the client was sent. */
export interface EndDetector {
  /** Called after each `writeHead`. */
  headWritten(): void;
  /** Called for each event of the response, before its listeners. */
  observe(event: string | symbol): void;
  /** True for an error that only repeats that the client left, as body parsers and Koa raise. */
  isDisconnect(error: unknown): boolean;
  /** The status to record if the response were cut off now. */
  statusIfCut(): number;
  /** Releases whatever the detector holds on the connection. */
  stop(): void;
}
