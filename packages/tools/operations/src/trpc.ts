import { getContext } from '@reqmeter/core';
import { nameOperation } from './naming.js';

/** A tRPC middleware that leaves the types of the procedure as they are. */
export type TrpcMiddleware = <Result>(call: { ctx: object; path: string; next(): Promise<Result> }) => Promise<Result>;

interface Outcome {
  readonly error?: { readonly code?: string; readonly cause?: unknown };
}

/** Marks the context inside a procedure, so that one which calls another with it is not taken for a batch. */
const INSIDE = Symbol('reqmeter.insideProcedure');

/**
 * Names procedures and counts their errors on tRPC 10 and 11. Add it to the base of your procedures.
 *
 * @example
 * const publicProcedure = t.procedure.use(trpcOperations());
 */
export function trpcOperations(): TrpcMiddleware {
  return async ({ ctx, path, next }) => {
    const context = getContext();
    if (context === undefined || INSIDE in Object(ctx)) return next();
    nameOperation(path, context);
    const result = await (next as (more: object) => ReturnType<typeof next>)({ ctx: { [INSIDE]: true } });
    const { error } = result as Outcome;
    // tRPC wraps whatever else is thrown in an error with this code.
    if (error) context.fail(error.code === 'INTERNAL_SERVER_ERROR' ? (error.cause ?? error) : error);
    return result;
  };
}
