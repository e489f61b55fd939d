import { expect, test } from 'vitest';
import { Reporter } from '../src/cluster/reporter.js';

test('looking through many series that have not changed lets the event loop turn, and sends none of them', async () => {
  const shape = { name: 'jobs_total', type: 'counter', origin: 'meter', bounds: [], help: '' };
  const rows = new Map(Array.from({ length: 5000 }, (_, index) => [`id="${index}"`, { values: [1] }]));
  const updates = [];
  const reporter = new Reporter({ own: () => [{ shape, rows }] }, (update) => updates.push(update));
  await reporter.sendGains();
  updates.length = 0;
  rows.get('id="4999"').values[0] += 2;

  let turns = 0;
  let next = setImmediate(function count() {
    turns++;
    next = setImmediate(count);
  });
  await reporter.sendGains();
  clearImmediate(next);
  expect(turns).toBeGreaterThanOrEqual(5);
  expect(updates).toEqual([{ kind: 'gains', batch: [{ shape, rows: [{ labels: 'id="4999"', values: [2] }] }] }]);
});
