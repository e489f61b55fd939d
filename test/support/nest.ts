import 'reflect-metadata';
import * as nest from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { ExpressAdapter } from '@nestjs/platform-express';
import { FastifyAdapter } from '@nestjs/platform-fastify';

export { nest };

export const PLATFORMS = { express: ExpressAdapter, fastify: FastifyAdapter };

/** A module with one controller. Decorators are applied by hand, as the compiler would. */
export function nestModule({ handlers = [], imports = [], providers = [], configure = undefined }) {
  class Controller {}
  for (const [index, { decorators, parameters = [], handle }] of handlers.entries()) {
    const key = `handler${index}`;
    Controller.prototype[key] = handle;
    const descriptor = Object.getOwnPropertyDescriptor(Controller.prototype, key);
    for (const [place, decorate] of parameters.entries()) decorate(Controller.prototype, key, place);
    for (const decorate of decorators.toReversed()) decorate(Controller.prototype, key, descriptor);
  }
  nest.Controller()(Controller);
  class AppModule {}
  if (configure) Object.assign(AppModule.prototype, { configure });
  nest.Module({ imports, providers, controllers: [Controller] })(AppModule);
  return AppModule;
}

/** A Nest app that is not initialised yet. `prepare` gets the Express or Fastify app before Nest does. */
export function createNestApp(platform: keyof typeof PLATFORMS, { prepare = undefined, bodyParser = true, ...module }) {
  const adapter = new PLATFORMS[platform]();
  prepare?.(adapter.getInstance());
  return NestFactory.create(nestModule(module), adapter, { logger: false, abortOnError: false, bodyParser });
}
