import { getContext } from '@reqmeter/core';
import { countErrors, type Definition, nameFromDocument, type ResultError } from './graphql.js';

interface Execution {
  readonly args: {
    readonly document: { readonly definitions: readonly Definition[] };
    readonly operationName?: unknown;
  };
}

/** A plugin for Yoga and Envelop. */
export interface YogaPlugin {
  onExecute(execution: Execution): { onExecuteDone(done: { readonly result: object }): void };
  onSubscribe(execution: Execution): void;
}

function name({ args }: Execution): void {
  nameFromDocument(args.document.definitions, args.operationName);
}

/**
 * Names operations and counts resolvers' errors on GraphQL Yoga.
 *
 * @example
 * createYoga({ schema, plugins: [yogaOperations()] });
 */
export function yogaOperations(): YogaPlugin {
  return {
    onExecute(execution) {
      const context = getContext();
      name(execution);
      return { onExecuteDone: ({ result }) => countErrors((result as { errors?: ResultError[] }).errors, context) };
    },
    onSubscribe: name,
  };
}
