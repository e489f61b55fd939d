import { join } from 'node:path';
import { collectRuntimeMetrics } from 'reqmeter';
import { graphite } from 'reqmeter/graphite';
import { expect, test } from 'vitest';
import { ROOT, runPython, scratchFolder } from '../support/processes.js';
import { lineCollector, meterWith } from '../support/statsd.js';

/** Carbon's own reading of the rules, and real Whisper files. Each path gets 4 and 2 in two minutes of a quiet hour. */
const ROLL_UP = `
import os, time, whisper
from carbon.conf import settings
settings['CONF_DIR'] = given['rules']
from carbon.storage import loadAggregationSchemas
from carbon import state
state.database = type('Database', (), {'aggregationMethods': whisper.aggregationMethods})
schemas = loadAggregationSchemas()
hour = int(time.time()) // 3600 * 3600 - 3600
left = {}
for index, path in enumerate(given['paths']):
    file = os.path.join(given['folder'], str(index))
    whisper.create(file, [(60, 180), (3600, 48)], *next(s.archives for s in schemas if s.matches(path)))
    whisper.update_many(file, [(hour, 4), (hour + 60, 2)])
    left[path] = [value for value in whisper.fetch(file, hour - 86400)[1] if value is not None]
print(json.dumps(left))`;

const [SUM, AVERAGE, MIN, MAX] = [[6], [3], [2], [4]];

test.each([false, true])('the shipped rules keep sparse series through a roll-up (tagged: %s)', async (tagged) => {
  const { stream, take } = lineCollector();
  const { meter } = meterWith(graphite({ stream, tagged, counterSuffix: '.count' }), { service: 'shop' });
  const stop = collectRuntimeMetrics(meter);
  meter.increment('refunds', 7, { by: 'card.max' });
  meter.gauge('depth', 1, { of: 'queue.count' });
  meter.timing('db', 12);
  await meter.close();
  stop();
  const paths = take().map((line) => line.split(' ')[0]);
  const folder = scratchFolder();
  const withoutSuffix = paths.map((path) => path.replace(/(process\.[^;]*)\.count/, '$1'));
  const given = { rules: join(ROOT, 'examples/graphite'), folder, paths: [...new Set([...paths, ...withoutSuffix])] };
  const left = Object.entries(runPython(ROLL_UP, given));

  const rolledUp = (name: string) =>
    left.filter(([path]) => path.replace(/^shop\.|;.*/g, '') === name).map(([, values]) => values);
  const expected = {
    'refunds.count': SUM,
    depth: AVERAGE,
    'db.count': SUM,
    'db.min': MIN,
    'db.max': MAX,
    'db.median': AVERAGE,
    'process.starts': SUM,
  };
  for (const [name, values] of Object.entries(expected)) expect(rolledUp(name), name).toEqual([values]);
  expect(left.filter(([, values]) => values.length === 0)).toEqual([]);
});
