const MAX_PRIMITIVES = 100;

// For each error, the ticket of the call that logged it last.
const loggedObjects = new WeakMap<object, number>();
const loggedPrimitives = new Map<unknown, number>();
let tickets = 0;

/** Numbers a call as it starts. A call inside another always has the higher number. */
export function takeTicket(): number {
  return ++tickets;
}

/**
 * True unless the error was logged by a call that started later than this one, as any call inside it did.
 * So an error is logged once on its way out, and again when another call throws the same object or text.
 */
export function claimError(error: unknown, ticket: number): boolean {
  const isObject = Object(error) === error;
  const loggedBy = isObject ? loggedObjects.get(error as object) : loggedPrimitives.get(error);
  if (loggedBy !== undefined && loggedBy > ticket) return false;
  if (isObject) {
    loggedObjects.set(error as object, ticket);
  } else {
    if (loggedPrimitives.size >= MAX_PRIMITIVES) loggedPrimitives.delete(loggedPrimitives.keys().next().value);
    loggedPrimitives.set(error, ticket);
  }
  return true;
}
