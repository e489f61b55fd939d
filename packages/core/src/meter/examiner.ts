// What core and `reqmeter/diagnose` know of each other. Core reads no statement itself.

/** A fault that made requests slow, with all its occurrences added up. */
export interface Finding {
  readonly kind: 'repeated-call' | 'slow-statement' | 'pool-wait' | 'blocked-loop';
  /** A finding has a method and a route, or a job. It has neither if the code could not be tied to a request. */
  readonly method?: string;
  readonly route?: string;
  readonly job?: string;
  /** The number of calls, statements, requests that waited, or blocks. */
  readonly count: number;
  readonly totalMs: number;
  /** One of the requests, to look up in the logs. */
  readonly requestId?: string;
  /** The statement with `?` for each value, a Redis command's name, or an upstream call's method and host. */
  readonly statement?: string;
  /** The app's own `file:line`, where that is known. */
  readonly at?: string;
  /** The finding in one sentence. Its wording may change. */
  readonly message: string;
}

/** A request or a job that has ended. */
export interface Subject extends Pick<Finding, 'method' | 'route' | 'job' | 'requestId'> {
  readonly durationMs: number;
  /** True for an event stream, which may repeat a call for as long as it lasts. */
  readonly isStream?: boolean;
}

/** A fault in one request or job. */
export interface Occurrence extends Omit<Finding, 'message'>, Pick<Subject, 'durationMs'> {
  readonly system?: CallFacts['system'];
}

/** A call to a database or an upstream service. */
export interface CallFacts {
  /** The database's name, as in `db.system.name`, or `http`. */
  readonly system: string;
  /** The SQL, a Redis command's name, a MongoDB command, or a method and host. It is called only for findings. */
  statement(): unknown;
  /** The text of a stack that the client took where the app made the call, for one that sends it only later. */
  readonly origin?: (() => string) | undefined;
  /** For a connection that answers in order, when it last ended a call. Until then this call only waited its turn. */
  readonly connection?: { readonly freedAt: number } | undefined;
  /** `batched` shares a round trip with others, `streamed` lasts while the app reads rows, and `sync` holds the loop. */
  readonly manner?: 'batched' | 'streamed' | 'sync' | undefined;
}

/** A call or a wait that an examination follows. */
export interface Examined {
  end(now: number): void;
}

/** Follows one request or job. No method throws. Each `now` is a reading of `performance.now()`. */
export interface Examination {
  beginCall(call: CallFacts, now: number): Examined | undefined;
  /** A wait for a connection. */
  beginWait(now: number): Examined;
  finish(subject: Subject): void;
}

/** Looks for faults in the requests and jobs of a meter. */
export interface Examiner {
  examine(): Examination;
  /** The costliest first. */
  findings(): Finding[];
}
