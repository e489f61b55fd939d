import { contextStore, type StoredContext } from '../context/store.js';

type Methods = Record<string, ((...args: unknown[]) => unknown) | undefined>;

/**
 * Calls `listener` before each call of a method, if the method exists. The listener must not throw.
 *
 * @returns A function that undoes it. If another library has wrapped the method since, its wrapper stays.
 */
export function before<This, Args extends unknown[]>(
  target: object,
  name: string,
  listener: (this: This, ...args: Args) => void,
): () => void {
  const methods = target as Methods;
  const original = methods[name];
  if (original === undefined) return () => {};
  let listening = true;
  function wrapper(this: This, ...args: unknown[]): unknown {
    if (listening) listener.apply(this, args as Args);
    return original?.apply(this, args);
  }
  methods[name] = wrapper;
  return () => {
    listening = false;
    if (methods[name] === wrapper) methods[name] = original;
  };
}

/** Makes a method of one object run in `context` for good, if the method exists. */
export function pinContext(target: object, name: string, context: StoredContext | undefined): void {
  const methods = target as Methods;
  const original = methods[name];
  if (original === undefined) return;
  const store = contextStore();
  methods[name] = function (...args) {
    return store.run(context, Reflect.apply, original, this, args);
  };
}
