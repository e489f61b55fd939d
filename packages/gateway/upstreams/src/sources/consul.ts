import { ReqmeterError } from '@reqmeter/core';
import { Backoff, checkOptions, invalidOption, type OptionRules, reasonOf, rule, timers } from '@reqmeter/core/kit';
import { TLS_RULE, type TlsOptions } from '../tls.js';
import { peersInAnswer } from './consul-answer.js';
import { askConsul } from './consul-query.js';
import type { PeerSource, Subscriber } from './source.js';

/** Options of {@link consulSource}. */
export interface ConsulSourceOptions {
  /** The agent: `host:port`, or an `http:` or `https:` URL. */
  address: string;
  /** The service whose passing instances are the peers. */
  service: string;
  /** Tags that an instance must have, all of them. Default: none. */
  tag?: string | readonly string[];
  /** An ACL token with `service:read` and `node:read`. It never appears in an error. Default: none. */
  token?: string;
  /** Default: the agent's own. */
  datacenter?: string;
  /** For an `https:` address. Default: Node's authorities. */
  tls?: TlsOptions;
  /** How long Consul may hold a query while nothing changes. Default: 55000. */
  waitMs?: number;
  /** How long Consul has to answer, beyond any wait. Default: 5000. */
  timeoutMs?: number;
  /** The least time between queries after a burst of two, and the first pause after a failure. Default: 1000. */
  minIntervalMs?: number;
  /** Takes an answer with no instances as the truth, not as a fault. Default: `false`. */
  allowEmpty?: boolean;
}

const MAX_BACKOFF_MS = 30_000;
const JITTER = 0.25;
/** Peers that fail the upstream's own health check may recover with no change in Consul, so they are offered again. */
const WAIT_AFTER_REFUSAL_MS = 5000;

const RULES: OptionRules = {
  address: {
    expected: "host:port or an http: or https: URL, with no credentials or query, such as 'http://consul:8500'",
    test: (value) => typeof value === 'string' && agentUrl(value) !== undefined,
    required: true,
    secret: true,
  },
  service: rule.required(rule.text),
  tag: rule.either(rule.text, rule.listOf(rule.text)),
  token: {
    expected: 'a string of visible ASCII characters',
    // A token read from a file ends with a line break.
    test: (value) => typeof value === 'string' && /^[!-~]+$/.test(value.trim()),
    secret: true,
  },
  datacenter: rule.text,
  tls: TLS_RULE,
  waitMs: rule.integer(1, 600_000),
  timeoutMs: rule.integer(1, 600_000),
  minIntervalMs: rule.integer(1),
  allowEmpty: rule.boolean,
};

/**
 * Takes an upstream's peers from Consul's health API, and follows changes with blocking queries.
 *
 * @example
 * createUpstream({ name: 'api', source: consulSource({ address: 'http://consul:8500', service: 'api' }) });
 */
export function consulSource(options: ConsulSourceOptions): PeerSource {
  checkOptions('consulSource()', options, RULES);
  const { tls, waitMs = 55_000, timeoutMs = 5000, minIntervalMs = 1000, allowEmpty = false } = options;
  const token = options.token?.trim();
  const url = serviceUrl(options);
  if (tls && url.protocol !== 'https:') {
    throw invalidOption('consulSource()', 'address', url.origin, { expected: 'an https: URL when "tls" is set' });
  }
  const label = `Consul service "${options.service}" at ${url.host}`;

  function fault(problem: string): ReqmeterError {
    // It has no `cause`, and its text is cleaned, because whatever answered may have repeated the token.
    const message = `${label}: ${token ? problem.replaceAll(token, '***') : problem}`;
    return new ReqmeterError('ERR_REQMETER_CONSUL', message);
  }

  async function watch({ signal, offer, report }: Subscriber): Promise<void> {
    const nextPause = pacer(minIntervalMs);
    let index = 0n;
    let failed = false;
    let taken = true;
    let keepAlive = true;
    do {
      try {
        const blockMs = taken ? waitMs : Math.min(waitMs, WAIT_AFTER_REFUSAL_MS);
        const answer = await askConsul({ url, token, tls, index, blockMs, timeoutMs, keepAlive, signal });
        const { peers, unusable } = peersInAnswer(answer);
        taken = await offer(peers);
        if (unusable > 0) report(fault(`left out instances without a usable address and port: ${unusable}`));
        // An index that goes back means that Consul's state was reset.
        index = answer.index < index ? 0n : answer.index;
        failed = false;
      } catch (error) {
        report(fault(reasonOf(error)));
        index = 0n;
        failed = true;
      }
      keepAlive = false;
    } while (await timers.sleep(nextPause(failed), signal));
  }

  return { label, allowEmpty, watch };
}

/** Gives the pause before the next query: from a token bucket of two, or after failures a backoff with jitter. */
function pacer(intervalMs: number): (failed: boolean) => number {
  const backoff = new Backoff(intervalMs, Math.max(intervalMs, MAX_BACKOFF_MS), JITTER);
  let dueAt = -Infinity;
  return (failed) => {
    if (failed) return backoff.next();
    backoff.reset();
    const now = performance.now();
    dueAt = Math.max(dueAt + intervalMs, now);
    return dueAt - now;
  };
}

function agentUrl(address: string): URL | undefined {
  const text = address.includes('://') ? address : `http://${address}`;
  if (!URL.canParse(text)) return undefined;
  const url = new URL(text);
  return /^https?:$/.test(url.protocol) && url.href === url.origin + url.pathname ? url : undefined;
}

function serviceUrl({ address, service, tag = [], datacenter }: ConsulSourceOptions): URL {
  const url = agentUrl(address) as URL;
  url.pathname = `${url.pathname.replace(/\/$/, '')}/v1/health/service/${encodeURIComponent(service)}`;
  url.searchParams.set('passing', 'true');
  for (const each of [tag].flat()) url.searchParams.append('tag', each);
  if (datacenter !== undefined) url.searchParams.set('dc', datacenter);
  return url;
}
