import { checkOptions, invalidOption, type OptionRules, Outbox, type PushOptions, rule } from '@reqmeter/core/kit';
import { FORMAT_RULES, type FormatOptions } from './format.js';
import { CLIENT_RULE, type HotShotsClient } from './hot-shots.js';
import { MAX_PACKET_BYTES } from './packet-writer.js';

/** The address of one server: `url`, or `path`, or `host`, `port` and `protocol`. */
export interface ServerOptions {
  /** A name or an IPv4 or IPv6 address. Default: `'127.0.0.1'`. */
  host?: string;
  /** Default: 8125. */
  port?: number;
  /** Default: `'udp'`. */
  protocol?: 'udp' | 'tcp';
  /** A Unix socket or a Windows pipe. Default: none. */
  path?: string;
  /** `udp://host:port`, `tcp://host:port`, `unix:///path`, or Datadog's `unixstream:///path` or `unixgram:///path`. Default: none. */
  url?: string;
}

/** Options of {@link statsd}. */
export interface StatsdOptions extends ServerOptions, FormatOptions, Omit<PushOptions, keyof ServerOptions> {
  /** Several servers, as URLs or addresses. Each series always goes to the same one. Default: none. */
  servers?: readonly (string | ServerOptions)[];
  /** A hot-shots client to send through. Its prefix and tags apply, and it is never closed. Default: none. */
  client?: HotShotsClient;
  /** The size of a packet. 0 gives each line its own. Default: 1432, and 8191 for a Unix datagram socket. */
  maxPacketBytes?: number;
  /** How long lines and sums are held. 0 sends each value at once, in its own packet. Default: 100. */
  flushIntervalMs?: number;
  /** Sends every gauge's current value again at this interval. Default: 0, for never. */
  resendGaugesMs?: number;
  /** Datadog only: puts a series' samples on one line. Needs Agent 6.25 or 7.25. Default: `false`. */
  packValues?: boolean;
  /** Datadog only: says which container a line comes from, where the environment shows an Agent. Default: `true`. */
  originDetection?: boolean;
}

const SERVER_RULES: OptionRules = {
  host: rule.text,
  port: rule.integer(1, 65_535),
  protocol: rule.oneOf('udp', 'tcp'),
  path: rule.text,
  url: rule.text,
};

const SERVER_LIST = rule.listOf(rule.either(rule.text, rule.object(SERVER_RULES)));
const PACKET_SIZE = rule.integer(32, MAX_PACKET_BYTES);

const RULES: OptionRules = {
  ...SERVER_RULES,
  servers: {
    expected: 'a non-empty list of URLs or addresses',
    test: (value) => SERVER_LIST.test(value) && (value as unknown[]).length > 0,
  },
  client: CLIENT_RULE,
  ...FORMAT_RULES,
  maxPacketBytes: {
    expected: `${PACKET_SIZE.expected}, or 0 for one line per packet`,
    test: (value) => value === 0 || PACKET_SIZE.test(value),
  },
  flushIntervalMs: rule.integer(0),
  resendGaugesMs: rule.integer(0),
  packValues: rule.boolean,
  originDetection: rule.boolean,
  ...Outbox.rules,
};

const DESTINATIONS = ['client', 'stream', 'servers'] as const;

/** Throws for the first option that is unknown, bad, or at odds with another. */
export function checkStatsdOptions(options: StatsdOptions): void {
  checkOptions('statsd()', options, RULES);
  for (const [index, server] of options.servers?.entries() ?? []) {
    if (typeof server !== 'string') checkOptions(`statsd() servers[${index}]`, server, SERVER_RULES);
  }
  const chosen = DESTINATIONS.find((name) => options[name] !== undefined);
  const rival = [...DESTINATIONS, ...(Object.keys(SERVER_RULES) as (keyof ServerOptions)[])].find(
    (name) => name !== chosen && options[name] !== undefined,
  );
  if (chosen && rival) {
    throw invalidOption('statsd()', rival, options[rival], { expected: `left out when "${chosen}" is given` });
  }
  if (options.packValues && options.dialect !== 'datadog') {
    throw invalidOption('statsd()', 'packValues', true, { expected: "left out unless the dialect is 'datadog'" });
  }
}
