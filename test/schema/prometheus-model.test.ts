import { createMeter } from 'reqmeter';
import { prometheus } from 'reqmeter/prometheus';
import { createEmitter } from 'reqmeter/schema';
import { expect, test } from 'vitest';
import { checkSchema } from '../../packages/tools/schema/src/check/catalog.js';
import { FaultList } from '../../packages/tools/schema/src/check/faults.js';
import { analyze } from '../../packages/tools/schema/src/cost/analyze.js';

test.each([
  ['m', { type: 'counter' }],
  ['m', { type: 'gauge' }],
  ['m', { type: 'set' }],
  ['m', { type: 'timing' }],
  ['m', { type: 'timing', buckets: [10, 100] }],
  ['m', { type: 'distribution' }],
  ['m', { type: 'histogram', unit: 'us' }],
  ['m', { type: 'histogram', unit: 'By' }],
  ['m', { type: 'histogram', unit: 'bytes' }],
  ['wait_seconds', { type: 'histogram' }],
  ['body.bytes', { type: 'histogram' }],
  ['body_bytes', { type: 'histogram', unit: 'rows' }],
])('the prometheus model predicts the scrape of %s %j', async (name, metric) => {
  const tags = { plan: { values: ['free', 'pro'] }, region: { values: ['us', 'eu', 'asia'] } };
  const schema = { app: { tags, metrics: { [name]: { ...metric, required: ['plan'], allowed: ['region'] } } } };
  const predicted = analyze(checkSchema(schema, new FaultList('test')), 'prometheus');

  const sink = prometheus();
  await using meter = createMeter({ sinks: [sink] });
  const record = createEmitter({ meter, schema, mode: 'strict' })[
    metric.type === 'counter' ? 'increment' : metric.type
  ];
  async function scrapeAfter(regions) {
    for (const plan of tags.plan.values) for (const region of regions) record(`app.${name}`, 1, { plan, region });
    return (await sink.render()).match(/^app_\w+/gm);
  }

  const series = await scrapeAfter(tags.region.values);
  expect(series).toHaveLength(Number(predicted.totalSeries));
  expect(new Set(series).size).toBe(predicted.totalNames);
  expect(await scrapeAfter([undefined])).toHaveLength(Number(predicted.worstCaseSeries));
});
