import { getContext, type RequestContext } from '@reqmeter/core';

/** The name that a plugin gave each request. */
const given = new WeakMap<RequestContext, string>();

/** Names the current request's operation. A second one makes it a `batch`, and a name that the app assigned stays. */
export function nameOperation(name: string, context: RequestContext | undefined = getContext()): void {
  if (context === undefined || context.operation !== given.get(context)) return;
  context.operation = given.has(context) ? 'batch' : name;
  given.set(context, context.operation);
}
