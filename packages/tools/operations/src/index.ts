export { type ApolloPlugin, apolloOperations } from './apollo.js';
export { mercuriusOperations } from './mercurius.js';
export { type TrpcMiddleware, trpcOperations } from './trpc.js';
export { type YogaPlugin, yogaOperations } from './yoga.js';
