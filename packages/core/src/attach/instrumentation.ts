import { ReqmeterError } from '../base/errors.js';
import { createReport, type Report, runSyncCallback } from '../base/faults.js';
import { type NodeRequest, pathOf } from '../base/http.js';
import { checkOptions, invalidOption } from '../base/options.js';
import { OWNER } from '../context/carrier.js';
import { loopWatch } from '../context/loop-watch.js';
import { proxyTrustOf } from '../frameworks/list.js';
import { NAME_RULE } from '../meter/declare.js';
import { scopeOf } from '../meter/scope.js';
import { warnOfUnusedSinks } from '../meter/set-up-mistakes.js';
import { type IgnoreRule, INSTRUMENT_RULES, type InstrumentOptions } from '../server/plan/options.js';
import { type OptionSet, Plan } from '../server/plan/plan.js';
import { type OpaqueOptions, overridesOf } from '../server/plan/settings.js';
import { startRequest } from '../server/request/lifecycle.js';
import { abortOpenFor } from '../server/request/open-requests.js';
import { shareIdWithPinoHttp } from '../server/request/pino-http.js';
import type { ServerRequest } from '../server/request/server-request.js';
import type { Instrumentation } from '../server/request/tracked-request.js';

type Carrier = NodeRequest & { [OWNER]?: ServerRequest; originalUrl?: string };
type IgnoreTest = (url: string, appRequest: unknown, report: Report) => boolean;

function ignoreTest(option: NonNullable<OpaqueOptions['ignore']>): IgnoreTest {
  const rules: IgnoreRule<unknown>[] = [option].flat();
  const paths = new Set(rules.filter((each) => typeof each === 'string'));
  const prefixes = [...paths].filter((each) => each.endsWith('*')).map((each) => each.replace(/\*+$/, ''));
  const predicates = rules.filter((each) => typeof each === 'function');
  // With the g or y flag, `test` would start where the last request's match ended.
  const patterns = rules
    .filter((each) => typeof each === 'object')
    .map((pattern) => new RegExp(pattern.source, pattern.flags.replace(/[gy]/g, '')));
  return (url, appRequest, report) => {
    const path = pathOf(url);
    return (
      paths.has(path) ||
      prefixes.some((prefix) => path.startsWith(prefix)) ||
      patterns.some((pattern) => pattern.test(path)) ||
      predicates.some((predicate) => runSyncCallback('ignore', report, predicate, appRequest))
    );
  };
}

/**
 * Checks an adapter's options and prepares them for requests. Apps use an adapter or `wrap` instead.
 *
 * @param caller The function to blame in errors, such as `'instrument()'`.
 * @param route For a single route, its name. Default: the options are for a whole app.
 */
export function createInstrumentation<Req, Res, EarlyReq>(
  caller: string,
  options: InstrumentOptions<Req, Res, EarlyReq> | undefined,
  route?: { name: string },
): Instrumentation {
  if (route && !NAME_RULE.test(route.name)) throw invalidOption(caller, 'name', route.name, NAME_RULE);
  checkOptions(caller, options, INSTRUMENT_RULES);
  const checked = (options ?? {}) as OpaqueOptions;
  const name = route?.name;
  const scope = checked.meter && scopeOf(checked.meter);
  const report = scope?.registry.report ?? createReport();
  if (scope) scope.registry.sinks.abortInFlight = abortOpenFor;
  const isIgnored = checked.ignore === undefined ? undefined : ignoreTest(checked.ignore);
  const overrides = overridesOf(caller, checked);
  if (checked.breakdown && checked.context === false) {
    const message = `${caller}: with context: false, breakdown cannot tell which request a call is for. Remove one of them`;
    report(new ReqmeterError('ERR_REQMETER_INVALID_OPTION', message));
  }
  // The watch is made now, because it misses a garbage collection in the turn that creates it.
  if (checked.breakdown) loopWatch();

  const shared = { name, scope, report, proxyTrustOf };
  const counting: OptionSet = { ...shared, overrides: isIgnored ? { ...overrides, ignored: false } : overrides };
  const ignoring: OptionSet = { ...shared, overrides: { ...overrides, ignored: true } };
  const countingFirst = new Plan(counting);
  const ignoringFirst = isIgnored ? new Plan(ignoring) : countingFirst;

  function begin(req: Carrier, appRequest: unknown): ServerRequest {
    const ignored = isIgnored?.(req.originalUrl ?? req.url ?? '', appRequest, report);
    const request = startRequest(req, appRequest, ignored ? ignoringFirst : countingFirst);
    try {
      req[OWNER] = request;
    } catch {
      // A frozen stub cannot be marked, so each `instrument` or `named` tracks it separately.
    }
    warnOfUnusedSinks();
    return request;
  }

  function join(request: ServerRequest, appRequest: unknown): void {
    const { plan } = request;
    if (plan === countingFirst || plan.has(counting) || plan.has(ignoring)) return;
    request.adopt(plan.after(isIgnored?.(request.exchange.url, appRequest, plan.report) ? ignoring : counting));
  }

  return {
    enter(req: Carrier, res, appRequest = req) {
      const known = req[OWNER];
      const request = known ?? begin(req, appRequest);
      try {
        const { requestId: previousId } = request;
        if (known) join(known, appRequest);
        if (res) {
          request.attach(res);
          shareIdWithPinoHttp(req, res, request.requestId, previousId);
        }
      } catch (cause) {
        request.reportInternal(cause);
      }
      return request;
    },
  };
}
