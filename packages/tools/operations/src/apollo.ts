import { getContext } from '@reqmeter/core';
import { countErrors, type Definition, nameFromDocument, type ResultError } from './graphql.js';

/** An `ApolloServerPlugin`. */
export interface ApolloPlugin {
  requestDidStart(): Promise<{
    executionDidStart(request: { readonly operation?: Definition | undefined }): Promise<void>;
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
        // Apollo gets this far with no operation if the client named none that the document has.
        executionDidStart: async ({ operation }) => nameFromDocument(operation ? [operation] : [], undefined, context),
        didEncounterErrors: async ({ errors }) => countErrors(errors, context),
      };
    },
  };
}
