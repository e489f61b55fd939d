import { inspect } from 'node:util';
import type { ReqmeterError } from '@reqmeter/core';

/** Takes a fault that happened after set-up. Never throws. */
export type Report = (fault: ReqmeterError) => void;

/** Why something failed, for a message. A refused connection to a name with several addresses has only a code. */
export function reasonOf(thrown: unknown): string {
  const error = thrown as NodeJS.ErrnoException | null | undefined;
  return error?.message || error?.code || inspect(thrown);
}

/** Reports for a sink that has no meter, as in a cluster's primary: one process warning for each code. */
export function warnOnce(): Report {
  const warned = new Set<string>();
  return ({ message, code }) => {
    if (!warned.has(code)) process.emitWarning(message, { type: 'ReqmeterWarning', code });
    warned.add(code);
  };
}
