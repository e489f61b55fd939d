import { messageOf, type ReqmeterError } from '@reqmeter/core';

/** Takes a fault that happened after set-up. Never throws. */
export type Report = (fault: ReqmeterError) => void;

/** Why something failed, for a message. A refused connection to a name with several addresses has only a code. */
export function reasonOf(thrown: unknown): string {
  return messageOf(thrown) || String((thrown as NodeJS.ErrnoException).code);
}
