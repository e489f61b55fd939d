import { inspect } from 'node:util';
import { createMeter } from 'reqmeter';
import { prometheus } from 'reqmeter/prometheus';
import { expect, test } from 'vitest';

const url = 'http://127.0.0.1:1';

function errorOf(options: object) {
  try {
    return prometheus(options);
  } catch (error) {
    return error;
  }
}

test.each([
  ['bucket', { bucket: [1] }],
  ['buckets', { buckets: [2, 1] }],
  ['buckets', { buckets: { 'db.query': [1] } }],
  ['registry', { registry: {} }],
  ['cluster', { cluster: 'yes' }],
  ['cluster.gauges', { cluster: { gauges: { depth: 'last' } } }],
  ['push.url', { push: {} }],
  ['push.url', { push: { url: 'localhost:9091' } }],
  ['push.url', { push: { url: `${url}/metrics/job/x` } }],
  ['push.labels', { push: { url, labels: { job: 'x' } } }],
  ['push.labels', { push: { url, labels: { __x: 'x' } } }],
  ['push.intervalMs', { push: { url, intervalMs: 0 } }],
])('a bad %s throws at once', (option, options) => {
  expect(errorOf(options)).toMatchObject({ code: expect.stringMatching(/_OPTION$/), option });
});

test.each([
  { push: 'http://me:hunter2@127.0.0.1' },
  { push: { url: 'ftp://me:hunter2@127.0.0.1' } },
  { push: { url: 'http://me:hunter2%@127.0.0.1' } },
  { push: { url, headers: { Authorization: 'hunter2\n' } } },
])('a bad option does not show its credentials: %#', (options) => {
  const error = errorOf(options);
  expect(error).toBeInstanceOf(Error);
  expect(inspect(error)).not.toContain('hunter2');
});

test('a push needs a job or a service', () => {
  expect(() => createMeter({ sinks: [prometheus({ push: { url } })] })).toThrow('"push.job" must be given');
});

test('render and listen check their options', async () => {
  await expect(prometheus().render({ format: 'json' as never })).rejects.toMatchObject({ option: 'format' });
  await expect(prometheus().listen({ port: '80' as never })).rejects.toMatchObject({ option: 'port' });
  await expect(prometheus().listen({ path: 'metrics' })).rejects.toMatchObject({ option: 'path' });
});
