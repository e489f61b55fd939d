import { getContext } from '@reqmeter/core';
import { countErrors, type Definition, nameFromDocument, type ResultError } from './graphql.js';

/** An `ApolloServerPlugin`. */
export interface ApolloPlugin {
  requestDidStart(): Promise<{
    executionDidStart(request: { readonly operation: Definition }): Promise<void>;
    didEncounterErrors(request: { readonly errors: readonly ResultError[] }): Promise<void>;
  }>;
}

/**
 * Names operations and counts resolvers' errors on Apollo Server 4 and 5.
 *
 * @example
 * new ApolloServer({ schema, plugins: [apolloOperations()] });
 */
export function apolloOperations(): ApolloPlugin {
  return {
    async requestDidStart() {
      const context = getContext();
      return {
        executionDidStart: async ({ operation }) => nameFromDocument([operation], undefined, context),
        didEncounterErrors: async ({ errors }) => countErrors(errors, context),
      };
    },
  };
}
