import { isIP } from 'node:net';
import { invalidOption } from '@reqmeter/core/kit';
import type { Tag } from './dialects.js';
import type { ServerOptions } from './options.js';

const TAG_VARIABLES = {
  DD_ENV: 'env',
  DD_SERVICE: 'service',
  DD_VERSION: 'version',
  DD_ENTITY_ID: 'dd.internal.entity_id',
};

/** Splits `key:value` at its first colon. */
export function parseTag(text: string): Tag {
  const [key = '', ...value] = text.split(':');
  return [key, value.join(':')];
}

/** The tags in Datadog's variables. A variable of its own wins over an entry in `DD_TAGS`. */
export function datadogEnvTags(env: NodeJS.ProcessEnv): Tag[] {
  const single = Object.entries(TAG_VARIABLES).flatMap(([variable, key]): Tag[] => {
    const value = env[variable]?.trim();
    return value ? [[key, value]] : [];
  });
  // The Agent separates this list with spaces and client libraries with commas.
  const list = env.DD_TAGS || env.DATADOG_TAGS || '';
  const listed = list.split(list.includes(',') ? ',' : /\s+/).map((entry) => parseTag(entry.trim()));
  return [...listed.filter(([key]) => key !== '' && !single.some(([taken]) => taken === key)), ...single];
}

/** The Agent's address in Datadog's variables, with the variable that gave it. Options win over variables. */
export function datadogEnvServer(env: NodeJS.ProcessEnv, given: ServerOptions): [ServerOptions, variable?: string] {
  if (given.url !== undefined || given.path !== undefined || given.host !== undefined) return [given];
  const variable = env.DD_DOGSTATSD_URL ? 'DD_DOGSTATSD_URL' : 'DD_AGENT_HOST';
  const text = env[variable]?.trim() || undefined;
  if (text?.startsWith('\\\\')) return [{ ...given, path: text }, variable];
  if (text?.includes('://')) {
    const overridden = given.port !== undefined || given.protocol !== undefined;
    return overridden ? [given] : [{ url: text }, variable];
  }
  const withPort = text === undefined || isIP(text) ? null : /^(.+):(\d+)$/.exec(text);
  const port =
    given.port ?? (withPort ? portIn(variable, withPort[2]) : portIn('DD_DOGSTATSD_PORT', env.DD_DOGSTATSD_PORT));
  return [{ ...given, host: withPort?.[1] ?? text, port }, variable];
}

function portIn(variable: string, text: string | undefined): number | undefined {
  if (!text) return undefined;
  const port = Number(text);
  if (Number.isInteger(port) && port >= 1 && port <= 65_535) return port;
  throw invalidOption('statsd()', variable, text, { expected: 'a port from 1 to 65535' });
}
