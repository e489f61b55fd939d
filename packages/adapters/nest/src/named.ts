import type { InstrumentOptions } from '@reqmeter/core';
import { createInstrumentation, type Instrumentation } from '@reqmeter/core/kit';
import { loadNest } from './nest.js';
import { enter, type PlatformRequest, type PlatformResponse } from './platforms.js';

/** The part of Nest's `ExecutionContext` that is used. */
interface Execution {
  getType(): string;
  getHandler(): object;
  getArgs(): [PlatformRequest, PlatformResponse];
}

/** reflect-metadata, which Nest loads. Other decorators that wrap a method copy its metadata. */
const metadata = Reflect as unknown as {
  getMetadata<Value>(key: string, target: object): Value | undefined;
  defineMetadata(key: string, value: unknown, target: object): void;
};

const NAMED = 'reqmeter:named';
const INTERCEPTORS = '__interceptors__';

function enterNamed(execution: Execution): ReturnType<typeof enter> | undefined {
  const instrumentation = metadata.getMetadata<Instrumentation>(NAMED, execution.getHandler());
  const [req, res] = execution.getArgs();
  return instrumentation && execution.getType() === 'http' ? enter(instrumentation, req, res) : undefined;
}

/** A global guard that lets everything through. It gives a route its name before another guard can refuse the request. */
export const NAMING_GUARD: { canActivate(execution: object): boolean } = {
  canActivate(execution: Execution): boolean {
    enterNamed(execution);
    return true;
  },
};

/** Runs the handler in the request's context, for an app that has no `ReqmeterModule`. */
const NAMING_INTERCEPTOR = {
  intercept(execution: Execution, next: { handle(): unknown }): unknown {
    const request = enterNamed(execution);
    return request ? request.run(() => next.handle()) : next.handle();
  },
};

/**
 * Names one route and overrides the app's options for it. With a `meter`, it works without `ReqmeterModule`.
 *
 * @example
 * \@Get() \@Named('home') home() {}
 */
export function Named(name: string, options?: InstrumentOptions): MethodDecorator {
  const instrumentation = createInstrumentation('Named()', options, { name });
  loadNest();
  return (_target, _key, descriptor) => {
    const handler = descriptor.value as object;
    const others = metadata.getMetadata<unknown[]>(INTERCEPTORS, handler) ?? [];
    metadata.defineMetadata(NAMED, instrumentation, handler);
    metadata.defineMetadata(INTERCEPTORS, [NAMING_INTERCEPTOR, ...others], handler);
  };
}
