import { getContext } from '@reqmeter/core';
import {
  applyIn,
  type CallCharge,
  type CallFacts,
  type Charge,
  chargeCall,
  chargeTo,
  runUncharged,
} from '@reqmeter/core/kit';

/** Runs work in the context of one request. */
export type Caller = <Result>(work: () => Result) => Result;

function run<Result>(work: () => Result): Result {
  return work();
}

/** The current request, for work that a queue will start in some other request's context. */
export function currentCaller(): Caller {
  const context = getContext();
  return (work) => applyIn(context, work, undefined, []);
}

/** For the context of each piece of shared work that is running, the requests that wait for it. */
const shared = new Map<object | undefined, readonly Caller[]>();

/** Runs work that several requests wait for. Each of them is charged every call and wait in it. */
export function runShared<Result>(callers: readonly Caller[], work: () => Promise<Result>): Promise<Result> {
  if (callers.length < 2) return (callers[0] ?? run)(work);
  // The work needs a context of its own, and only a caller that has one can give it a stand-in.
  const asLeader = callers.find((asCaller) => asCaller(getContext)) ?? run;
  return asLeader(() =>
    runUncharged(async () => {
      const context = getContext();
      shared.set(context, callers);
      try {
        return await work();
      } finally {
        shared.delete(context);
      }
    }),
  );
}

/** Charges a call to the current request. In shared work it charges each request that waits. */
export function chargeCallers(part: string, call: CallFacts): CallCharge | undefined {
  const callers = sharers();
  return callers ? chargeEach(callers, () => chargeCall(part, call)) : chargeCall(part, call);
}

/** As `chargeCallers`, for a wait for a connection. */
export function chargeWaiters(part: string): Charge | undefined {
  const callers = sharers();
  return callers ? chargeEach(callers, () => chargeTo(part, 0)) : chargeTo(part, 0);
}

function sharers(): readonly Caller[] | undefined {
  return shared.size > 0 ? shared.get(getContext()) : undefined;
}

function chargeEach(callers: readonly Caller[], charge: () => Charge | undefined): CallCharge {
  const charges = callers.map((asCaller) => asCaller(charge));
  return {
    end(): undefined {
      for (const each of charges) each?.end();
    },
  };
}
