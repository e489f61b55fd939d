import { createServer } from 'node:http';
import { PassThrough } from 'node:stream';
import express from 'express';
import morgan from 'morgan';
import pino from 'pino';
import { getContext, getRequestId, logFields } from 'reqmeter';
import { instrument } from 'reqmeter/express';
import supertest from 'supertest';
import { expect, test } from 'vitest';
import winston from 'winston';

async function linesOf(middlewareFor) {
  let text = '';
  const stream = new PassThrough().on('data', (chunk) => {
    text += chunk;
  });
  const app = express().use(instrument(), middlewareFor(stream));
  app.get('/', (_req, res) => res.end());
  await supertest(createServer(app)).get('/').set('X-Request-ID', 'id-1');
  await expect.poll(() => text).toContain('\n');
  return text;
}

const logging = (logger) => (_req, _res, next) => {
  Object.assign(getContext()?.fields ?? {}, { user: 'u-1' });
  setImmediate(() => next(void logger.info('hello')));
};

test('pino prints the ID and the context fields', async () => {
  const line = await linesOf((stream) => logging(pino({ mixin: logFields }, stream)));
  expect(JSON.parse(line)).toMatchObject({ msg: 'hello', requestId: 'id-1', user: 'u-1' });
});

test('winston prints the ID and the context fields', async () => {
  const withContext = winston.format((info) => Object.assign(info, logFields()));
  const format = winston.format.combine(withContext(), winston.format.json());
  const line = await linesOf((stream) =>
    logging(winston.createLogger({ format, transports: [new winston.transports.Stream({ stream })] })),
  );
  expect(JSON.parse(line)).toMatchObject({ message: 'hello', requestId: 'id-1', user: 'u-1' });
});

test('morgan prints the ID from a token or from either header', async () => {
  morgan.token('id', (req) => getRequestId(req));
  const line = await linesOf((stream) => morgan(':id :req[x-request-id] :res[x-request-id] :status', { stream }));
  expect(line).toBe('id-1 id-1 id-1 200\n');
});
