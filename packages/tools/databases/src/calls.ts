import { performance } from 'node:perf_hooks';
import type { Instrument, Meter } from '@reqmeter/core';
import { type CallCharge, type CallFacts, errorType } from '@reqmeter/core/kit';
import { chargeCallers, chargeWaiters } from './callers.js';

/** A kind of database, and the part of a request that its time goes to. */
export interface System {
  readonly name: 'postgresql' | 'mysql' | 'sqlite' | 'mongodb' | 'redis';
  readonly part: 'db' | 'cache';
}

/** PostgreSQL, whichever the client. */
export const POSTGRESQL: System = { name: 'postgresql', part: 'db' };

/** Redis, whichever the client. */
export const REDIS: System = { name: 'redis', part: 'cache' };

/** Where a call goes. */
export interface Target {
  readonly serverAddress?: string | undefined;
  readonly serverPort?: number | undefined;
  readonly database?: string | number | undefined;
  /** The name of a Redis or MongoDB command. */
  readonly command?: string | undefined;
}

/** Ends a call or a wait, as failed if given an error. Only the first time counts. */
export type Finish = (error?: unknown) => void;

/** The time so far of a call whose driver charges each step itself. */
export interface Steps {
  ms: number;
}

/** What a driver knows of a call, beside its target. */
export interface Details extends Partial<Pick<CallFacts, 'statement' | 'manner' | 'origin'>> {
  /** The connection, if it answers its calls in order. */
  readonly connection?: object;
  /** For a call that works only now and then. It is counted at once, and lasts as long as its steps. */
  readonly steps?: Steps | undefined;
}

/** What is kept of a connection. */
interface Connection {
  /** When it last ended a call. */
  freedAt: number;
}

/** The conventions' advice, in milliseconds. */
const BUCKETS = [1, 5, 10, 50, 100, 500, 1000, 5000, 10_000];
const COMMAND = /^[a-z][\w.]{0,31}$/i;
const CODE = /^\w{1,64}$/;

/** A database's own code, such as `42P01`, says more than the class that all its errors have. */
function typeOf(error: unknown): string | undefined {
  if (error == null) return undefined;
  const { code } = error as { code?: unknown };
  return typeof code === 'string' && CODE.test(code) ? code : errorType(error);
}

/** Redis takes a command's name in any case, so one spelling is picked. */
function operationOf(system: System, command: string): string {
  if (!COMMAND.test(command)) return '_OTHER';
  return system.name === 'redis' ? command.toUpperCase() : command;
}

/** Charges the wait for a connection to the current request, and counts no call. */
export function startWait({ part }: Pick<System, 'part'>): Finish {
  let charge = chargeWaiters(part);
  return () => {
    charge?.end();
    charge = undefined;
  };
}

/** One call, from its start to its record. Findings read it too. */
class Call implements CallFacts {
  readonly system: System['name'];
  readonly manner: Details['manner'];
  readonly origin: Details['origin'];
  readonly connection: Connection | undefined;
  private readonly target: Target;
  private readonly details: Details;
  private readonly operation: string | undefined;
  private readonly charge: CallCharge | undefined;
  private readonly startedAt: number;
  private isOver = false;

  constructor(system: System, target: Target, details: Details, connection: Connection | undefined) {
    this.system = system.name;
    this.manner = details.manner;
    this.origin = details.origin;
    this.connection = connection;
    this.target = target;
    this.details = details;
    this.operation = target.command && operationOf(system, target.command);
    this.charge = chargeCallers(system.part, this);
    if (details.steps) this.charge?.end();
    this.startedAt = this.charge?.startedAt ?? performance.now();
  }

  statement(): unknown {
    // Of a Redis command only the name is ever read.
    return this.details.statement ? this.details.statement() : this.operation;
  }

  end(error: unknown, metrics: readonly Instrument[]): void {
    if (this.isOver) return;
    this.isOver = true;
    const { connection, target } = this;
    const { steps } = this.details;
    const now = (steps ? undefined : this.charge?.end()) ?? performance.now();
    if (connection) connection.freedAt = now;
    for (const duration of metrics) {
      duration.record(steps?.ms ?? now - this.startedAt, {
        'db.system.name': this.system,
        'db.namespace': target.database === '' ? undefined : target.database,
        'db.operation.name': this.operation,
        'server.address': target.serverAddress,
        'server.port': target.serverPort,
        'error.type': typeOf(error),
      });
    }
  }
}

/** Times calls for the meters that have asked. */
export class Calls {
  /** For each meter, the metric and the number of set-ups that name it. */
  private readonly meters = new Map<Meter, { readonly duration: Instrument; users: number }>();

  private durations: readonly Instrument[] = [];
  /** An entry goes with the client's connection. */
  private readonly connections = new WeakMap<object, Connection>();

  /** The result takes the meter out again. */
  add(meter: Meter): () => void {
    const help = 'Duration of database client operations.';
    const entry = this.meters.get(meter) ?? {
      duration: meter.declare({ name: 'db.client.operation.duration', type: 'timing', help, buckets: BUCKETS }),
      users: 0,
    };
    const addUsers = (count: number): void => {
      entry.users += count;
      if (entry.users > 0) this.meters.set(meter, entry);
      else this.meters.delete(meter);
      this.durations = Array.from(this.meters.values(), ({ duration }) => duration);
    };
    addUsers(1);
    return () => addUsers(-1);
  }

  /** Starts a call, which is charged to the current request. Every call of every client starts here. */
  start(system: System, target: Target, details: Details): Finish {
    const call = new Call(system, target, details, details.connection && this.stateOf(details.connection));
    return (error) => call.end(error, this.durations);
  }

  private stateOf(connection: object): Connection {
    let state = this.connections.get(connection);
    if (!state) {
      state = { freedAt: 0 };
      this.connections.set(connection, state);
    }
    return state;
  }
}
