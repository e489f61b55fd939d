import type { ApplicationConfig as Config, HttpAdapterHost } from '@nestjs/core';
import type { InstrumentOptions } from '@reqmeter/core';
import { checkOptions, createInstrumentation, type Instrumentation, type OptionRule, rule } from '@reqmeter/core/kit';
import { NAMING_GUARD } from './named.js';
import { loadNest } from './nest.js';
import { instrumentPlatform } from './platforms.js';

/** Options of {@link ReqmeterModule.forRootAsync}. */
export interface ReqmeterAsyncOptions {
  /** The modules that export what `inject` names. Default: none. */
  imports?: unknown[];
  /** The providers to give to `useFactory`. Default: none. */
  inject?: unknown[];
  /** Makes the options. */
  useFactory(...injected: never[]): InstrumentOptions | Promise<InstrumentOptions>;
}

/** A Nest `DynamicModule`. */
export interface ReqmeterDynamicModule {
  module: typeof ReqmeterModule;
}

const LIST: OptionRule = { expected: 'a list', test: Array.isArray };

/** Puts one set of options in force on the app's platform. */
class Installer {
  private readonly host: HttpAdapterHost;
  private readonly instrumentation: Instrumentation;
  private readonly meter: InstrumentOptions['meter'];
  private isInstalled = false;

  constructor(host: HttpAdapterHost, options: InstrumentOptions | undefined) {
    this.host = host;
    this.instrumentation = createInstrumentation('ReqmeterModule', options);
    this.meter = options?.meter;
    // Now, so that it comes before every `app.use`.
    this.install();
    // A testing module gets its platform only when it becomes an app.
    if (!this.isInstalled) whenAssigned(host, 'httpAdapter', () => this.install());
  }

  async onApplicationShutdown(): Promise<void> {
    await this.meter?.flush();
  }

  private install(): void {
    if (this.isInstalled || !this.host.httpAdapter) return;
    this.isInstalled = true;
    instrumentPlatform(this.host.httpAdapter, this.instrumentation);
  }
}

/** Calls back after each assignment to an accessor that `target` has or inherits. */
function whenAssigned(target: object, key: string, callback: () => void): void {
  const inherited =
    Object.getOwnPropertyDescriptor(target, key) ?? Object.getOwnPropertyDescriptor(Object.getPrototypeOf(target), key);
  Object.defineProperty(target, key, {
    configurable: true,
    get: inherited?.get,
    set(value) {
      inherited?.set?.call(target, value);
      callback();
    },
  });
}

/**
 * Instruments every request of a Nest app, on Express or Fastify. Closing the app flushes the meter.
 *
 * @example
 * \@Module({ imports: [ReqmeterModule.forRoot({ meter, accessLog: true })] })
 */
// biome-ignore lint/complexity/noStaticOnlyClass: Nest's modules are classes, and are set up by static methods
export class ReqmeterModule {
  /** Every option is optional. Callbacks get Node's request and response, which on Express are its own. */
  static forRoot(options?: InstrumentOptions): ReqmeterDynamicModule {
    return ReqmeterModule.forRootAsync({ useFactory: () => options ?? {} });
  }

  /** The same, with options that come from other providers. */
  static forRootAsync(options: ReqmeterAsyncOptions): ReqmeterDynamicModule {
    checkOptions('forRootAsync()', options ?? {}, {
      imports: LIST,
      inject: LIST,
      useFactory: rule.required(rule.callback),
    });
    const { imports = [], inject = [], useFactory } = options;
    const { ApplicationConfig, HttpAdapterHost } = loadNest();
    async function install(host: HttpAdapterHost, config: Config, ...injected: never[]): Promise<Installer> {
      // Not as an APP_GUARD, which would come after those of the app's root module.
      config.useGlobalGuards(NAMING_GUARD);
      return new Installer(host, await useFactory(...injected));
    }
    const providers = [
      { provide: Installer, inject: [HttpAdapterHost, ApplicationConfig, ...inject], useFactory: install },
    ];
    // Nest's own types are left out of ours, so that they check without it.
    return { module: ReqmeterModule, imports, providers } as ReqmeterDynamicModule;
  }
}
