import {
  checkOptions,
  DottedNames,
  invalidOption,
  type NamingOptions,
  type OptionRules,
  Outbox,
  type PushOptions,
  rule,
} from '@reqmeter/core/kit';

/** Options of {@link graphite}. The default port is 2003. */
export interface GraphiteOptions extends PushOptions, NamingOptions {
  /** Sends tags as `;key=value`, which needs Graphite 1.1. Default: `false`, for dotted paths alone. */
  tagged?: boolean;
  /** The length of a period, in whole seconds. Match Carbon's finest retention. Default: 60000. */
  periodMs?: number;
  /** Samples kept per series and period for `median` and `upper_90`. Default: 4096. */
  maxSamples?: number;
  /** Members counted per set and period. Default: 10000. */
  maxSetMembers?: number;
  /** Ends the path of each of your own counters, such as `'.count'`, so that one roll-up rule sums them. Default: none. */
  counterSuffix?: string;
}

const PERIOD_RANGE = rule.integer(1000, 86_400_000);

const RULES: OptionRules = {
  ...Outbox.rules,
  ...DottedNames.rules,
  tagged: rule.boolean,
  periodMs: {
    expected: 'a multiple of 1000, from 1000 to 86400000',
    test: (value) => PERIOD_RANGE.test(value) && Number(value) % 1000 === 0,
  },
  maxSamples: rule.integer(1, 1_000_000),
  maxSetMembers: rule.integer(1, 10_000_000),
  counterSuffix: {
    expected: 'a dot and a word, such as ".count"',
    test: (value) => typeof value === 'string' && /^\.[\w-]+$/.test(value),
  },
};

/** Throws for the first option that is unknown, bad, or at odds with another. */
export function checkGraphiteOptions(options: GraphiteOptions): void {
  checkOptions('graphite()', options, RULES);
  const rival = (['url', 'host', 'port'] as const).find((name) => options[name] !== undefined);
  if (options.stream && rival) {
    throw invalidOption('graphite()', rival, options[rival], { expected: 'left out when "stream" is given' });
  }
}
