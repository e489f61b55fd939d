import type { IncomingMessage } from 'node:http';
import { ReqmeterError, type RequestIdOptions } from '@reqmeter/core';
import { type Instrumentation, patchMethod } from '@reqmeter/core/kit';
import type { FastifyInstance, FastifyReply, FastifyRequest } from 'fastify';

const OURS = Symbol.for('reqmeter.fastify.genReqId');

type Report = (fault: ReqmeterError) => void;

function displaced(setting: string, cure: string): ReqmeterError {
  const message = `The plugin gives each request its ID, so Fastify's ${setting} is not used. Remove it, or ${cure}`;
  return new ReqmeterError('ERR_REQMETER_GEN_REQ_ID', message);
}

/** Fastify has this getter, and leaves it out of its types. */
type App = FastifyInstance & { readonly genReqId?: (req: IncomingMessage) => string };

/** Fastify's default gives `req-1`. It is told by that, since a minifier renames it and `requestIdHeader` wraps it. */
function isDefault({ genReqId, initialConfig }: App): boolean {
  if (genReqId === undefined) return true;
  if (!initialConfig.requestIdHeader) return /req-\$\{\w+\.toString\(36\)/.test(String(genReqId));
  try {
    return /^req-[\da-z]+$/.test(genReqId({ headers: {} } as IncomingMessage));
  } catch {
    return false;
  }
}

/** Makes Fastify use our IDs, and warns once if that displaces the app's own way to get them, set earlier or later. */
export function takeOverIds(
  app: App,
  instrumentation: Instrumentation,
  options: RequestIdOptions<never>,
  report: Report,
): void {
  const { requestIdHeader: header } = app.initialConfig;
  const warnOfGenerator = (): void => {
    if (!options.generate) report(displaced('genReqId', 'pass its function as requestId.generate'));
  };
  if (!isDefault(app)) warnOfGenerator();
  else if (header && header.toLowerCase() !== (options.header ?? 'x-request-id').toLowerCase()) {
    report(displaced('requestIdHeader', `pass '${header}' as requestId.header`));
  }
  const generate = (req: IncomingMessage): string => instrumentation.enter(req).requestId;
  app.setGenReqId(Object.assign(generate, { [OURS]: true }));
  const restore = patchMethod<App>(app, 'setGenReqId', (original, self, args) => {
    if (!(OURS in Object(args[0]))) {
      restore();
      warnOfGenerator();
    }
    return original.apply(self, args);
  });
}

/**
 * Gives the request and its logger an ID that Fastify did not get from the plugin: one from a route's own options,
 * or one that replaces what Fastify's `requestIdHeader` took unchecked.
 */
export function replaceId(request: FastifyRequest, reply: FastifyReply, id: string): void {
  const { server, log, raw } = request;
  const label = (server.initialConfig as { requestIdLogLabel?: string }).requestIdLogLabel ?? 'reqId';
  const serializers = (log as unknown as { [key: symbol]: Record<string, () => unknown> })[
    Symbol.for('pino.serializers')
  ];
  request.id = id;
  // A child of the request's logger would print both IDs under the same key.
  request.log = server.childLoggerFactory(server.log, { [label]: id }, { level: log.level, serializers }, raw);
  reply.log = request.log;
}
