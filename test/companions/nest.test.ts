import 'reflect-metadata';
import { Controller, Get, Module, NotFoundException } from '@nestjs/common';
import { BaseExceptionFilter, NestFactory } from '@nestjs/core';
import { FastifyAdapter } from '@nestjs/platform-fastify';
import { getContext, getRequestId } from 'reqmeter';
import * as forExpress from 'reqmeter/express';
import * as forFastify from 'reqmeter/fastify';
import { expect, test } from 'vitest';
import { routeRecorder } from '../routes/recorder.js';
import { observe } from '../support/observed.js';

class Users {
  find() {
    return getRequestId();
  }
  fail() {
    throw new NotFoundException();
  }
}
class AppModule {}

// Decorators applied by hand, so that the test needs no compiler setting.
Get(':id')(Users.prototype, 'find', Object.getOwnPropertyDescriptor(Users.prototype, 'find'));
Get(':id/fail')(Users.prototype, 'fail', Object.getOwnPropertyDescriptor(Users.prototype, 'fail'));
Controller('users')(Users);
Module({ controllers: [Users] })(AppModule);

class CountErrors extends BaseExceptionFilter {
  catch(error, host) {
    getContext()?.fail(error);
    super.catch(error, host);
  }
}

test.each([
  [
    'Express',
    async (options) => (await NestFactory.create(AppModule, { logger: false })).use(forExpress.instrument(options)),
  ],
  [
    'Fastify',
    async (options) => {
      const app = await NestFactory.create(AppModule, new FastifyAdapter(), { logger: false });
      await app.register(forFastify.instrument, options);
      return app;
    },
  ],
])('NestJS on %s gets routes, IDs and, through a filter, errors', async (platform, create) => {
  const seen = observe();
  const app = await create(seen.options);
  await app.setGlobalPrefix('api').useGlobalFilters(new CountErrors(app.getHttpAdapter())).init();
  if (platform === 'Fastify') await app.getHttpAdapter().getInstance().ready();
  const client = await routeRecorder(app.getHttpServer(), seen);
  expect((await client.send('/api/users/1', { headers: { 'x-request-id': 'id-1' } })).text).toBe('id-1');
  await client.expectRoutes({
    '/api/users/2/fail': '/api/users/:id/fail',
    '/api/users/2': '/api/users/:id',
    '/elsewhere': 'unmatched',
  });
  expect(seen.tags('http.server.errors')[0]).toMatchObject({
    route: '/api/users/:id/fail',
    error_type: 'NotFoundException',
  });
});
