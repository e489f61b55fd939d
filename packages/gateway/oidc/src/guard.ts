import { getContext, type NodeRequest, type NodeResponse, type RequestContext } from '@reqmeter/core';
import { createInstrumentation } from '@reqmeter/core/kit';
import type { Answer } from './answers.js';
import type { Gate } from './gate.js';

// The frameworks are described by the little that is used of them, so that these types need none of them installed.

interface FastifyRequest {
  raw: NodeRequest;
  originalUrl: string;
}

interface FastifyReply {
  raw: NodeResponse;
  code(status: number): unknown;
  header(name: string, value: string): unknown;
  send(body?: unknown): unknown;
}

interface KoaContext {
  req: NodeRequest;
  res: NodeResponse;
  originalUrl: string;
  status: number;
  body: unknown;
}

/** One guard, in the form that each framework takes. Each form serves a whole app or a single route. */
export interface Guard {
  /** For Express, Connect, node:http and node:http2. `next` is called only to let the request through. */
  readonly middleware: (req: NodeRequest, res: NodeResponse, next: () => void) => void;
  /** An `onRequest` hook for Fastify. */
  readonly fastify: (request: FastifyRequest, reply: FastifyReply, done: () => void) => void;
  /** Middleware for Koa. */
  readonly koa: (ctx: KoaContext, next: () => Promise<unknown>) => Promise<unknown>;
}

function setHeaders(res: NodeResponse, { headers, cookies }: Answer): void {
  for (const [name, value] of Object.entries(headers)) res.setHeader(name, value);
  if (cookies.length > 0) res.setHeader('Set-Cookie', [res.getHeader('Set-Cookie') ?? [], cookies].flat().map(String));
}

/** Fits a gate to each framework. Answers go through the framework, so that its other plugins see them. */
export function createGuard(gate: Gate, userRequired: boolean): Guard {
  // Gives the request an ID and a context when no `instrument` came first, and changes nothing when one did.
  const instrumentation = createInstrumentation('oidc()', {});

  function guard<Result>(
    { req, res, url, appRequest }: { req: NodeRequest; res: NodeResponse; url: string; appRequest: unknown },
    next: () => Result,
    send: (answer: Answer) => void,
  ): Result | Promise<void> {
    return instrumentation.enter(req, res, appRequest).run(() => {
      const context = getContext(req) as RequestContext;
      const pending = gate.check({ req, url, context }, userRequired);
      if (pending === undefined) return next();
      return pending.then((answer) => {
        // A timeout in the app may have answered while the provider was slow.
        if (!res.headersSent) send(answer);
      });
    });
  }

  return {
    middleware(req: NodeRequest & { originalUrl?: string }, res, next) {
      return guard({ req, res, url: req.originalUrl ?? req.url ?? '/', appRequest: req }, next, (answer) => {
        res.statusCode = answer.status;
        setHeaders(res, answer);
        res.end(answer.body);
      });
    },

    // Returns nothing: Fastify would take a promise as a second `done`.
    fastify(request, reply, done) {
      guard({ req: request.raw, res: reply.raw, url: request.originalUrl, appRequest: request }, done, (answer) => {
        reply.code(answer.status);
        for (const [name, value] of Object.entries(answer.headers)) reply.header(name, value);
        for (const cookie of answer.cookies) reply.header('Set-Cookie', cookie);
        reply.send(answer.body);
      });
    },

    koa(ctx, next) {
      return guard({ req: ctx.req, res: ctx.res, url: ctx.originalUrl, appRequest: ctx }, next, (answer) => {
        ctx.status = answer.status;
        setHeaders(ctx.res, answer);
        ctx.body = answer.body;
      });
    },
  };
}
