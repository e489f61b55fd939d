// `npm run bench -- [suite ...] [--framework F ...] [--sink S ...] [--rounds N] [--profile]`
// Run nothing else meanwhile. All the suites together take about 17 minutes.
import { parseArgs } from 'node:util';
import { checkOptions, rule } from 'reqmeter/kit';
import { breakdown, calls, scrapes } from './meter/suites.js';
import { FRAMEWORKS } from './requests/apps.js';
import { type Choices, memory, requests, routes, SINKS } from './requests/suites.js';
import { PINNED } from './support/processes.js';
import { describeMachine } from './support/report.js';

const SUITES: Record<string, (choices: Choices) => Promise<void>> = {
  requests,
  routes,
  calls,
  breakdown,
  scrapes,
  memory,
};

const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: {
    framework: { type: 'string', multiple: true, default: [...FRAMEWORKS] },
    sink: { type: 'string', multiple: true, default: [...SINKS] },
    rounds: { type: 'string', default: '9' },
    profile: { type: 'boolean', default: false },
  },
});
const suites = positionals.length > 0 ? positionals : Object.keys(SUITES);
const rounds = Number(values.rounds);

checkOptions(
  'npm run bench',
  { suites, framework: values.framework, sink: values.sink, rounds },
  {
    suites: rule.listOf(rule.oneOf(...Object.keys(SUITES))),
    framework: rule.listOf(rule.oneOf(...FRAMEWORKS)),
    sink: rule.listOf(rule.oneOf(...SINKS)),
    rounds: rule.integer(1, 99),
  },
);

const flags = values.profile ? ['--cpu-prof', '--cpu-prof-dir=.cache/profiles'] : [];
const choices = { frameworks: values.framework, sinks: values.sink, rounds, flags } as Choices;

console.log(`${describeMachine()}${PINNED ? '' : ', without taskset to keep the server and the load apart'}`);
console.log('Each figure is a median, with the middle half of the rounds in brackets.\n');
for (const suite of suites) await SUITES[suite]?.(choices);
