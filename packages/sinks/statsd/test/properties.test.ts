import fc from 'fast-check';
import { renderMetric, toKey } from 'reqmeter/statsd';
import { expect, test } from 'vitest';
import { capture } from '../../../../test/support/statsd.js';

const SEEDED = { seed: 8125, numRuns: 200 };

const hazard = fc.constantFrom(
  ...'|:,#@;="\\ .\n\r\t\0\u0085\u2028\ud800Ê商😀~',
  '_is_',
  '_is',
  '_sc',
  '_e{',
  '|#',
  ':a',
);
const piece = fc.oneof(hazard, fc.constantFrom(...'abc'), fc.string({ unit: 'binary', minLength: 1, maxLength: 1 }));
const text = fc.array(piece, { minLength: 1, maxLength: 8 }).map((pieces) => pieces.join(''));

// One line with exactly one tag, written from each receiver's grammar.
const NAME = String.raw`[\w-]+(?:\.[\w-]+)*`;
const FIELD = String.raw`:[\w.%+-]+\|(?:c|g|s|ms|h|d)`;
const WORD = String.raw`[^|,#@;=:"\\\s\p{Cc}\ufffd]+`;
const GRAMMARS = {
  plain: `${NAME}${FIELD}`,
  datadog: String.raw`(?!_sc)${NAME}${FIELD}\|#${WORD}:(?:${WORD}|:)+`,
  influxdb: `${NAME},${WORD}=${WORD}${FIELD}`,
  graphite: String.raw`${NAME};[\w./-]+=[\w./-]+${FIELD}`,
  okmeter: String.raw`(?:(?!_is_)[\w.-])+\.(?:(?!_is_)[\w-])+_is_(?:(?!_is_)[\w-])+${FIELD}`,
};

test.each(Object.keys(GRAMMARS))('no text breaks or forges a line in %s', async (dialect) => {
  const grammar = new RegExp(`^${GRAMMARS[dialect]}$`, 'u');
  const method = fc.constantFrom('increment', 'gauge', 'timing', 'histogram', 'distribution', 'set');
  await fc.assert(
    fc.asyncProperty(text, text, text, text, text, method, async (prefix, name, key, value, member, record) => {
      const { meter, lines } = capture({ dialect, prefix, ...(dialect === 'plain' && { otherTags: 'append' }) });
      meter[record](name, record === 'set' ? member : 1, { [key]: value });
      const sent = await lines();
      await meter.close();
      expect(sent).toEqual([expect.stringMatching(grammar)]);
    }),
    SEEDED,
  );
});

test('no route, route name or service breaks a plain line', () => {
  fc.assert(
    fc.property(text, text, text, fc.option(text), (service, method, route, name) => {
      const tags = { service, method, route, route_name: name, status: 200, status_class: '2xx' };
      const lines = renderMetric({ name: 'http.server.requests', type: 'counter', value: 1, tags }).split('\n');
      expect(lines).toEqual(Array(3).fill(expect.stringMatching(new RegExp(`^${GRAMMARS.plain}$`))));
    }),
    SEEDED,
  );
});

test('no text breaks or forges an event or a service check', async () => {
  const { sink, lines } = capture({ dialect: 'datadog' });
  await fc.assert(
    fc.asyncProperty(text, text, text, async (title, body, other) => {
      sink.event(title, body, { hostname: other, aggregationKey: other, tags: { [other]: other } });
      sink.serviceCheck(title, 'ok', { hostname: other, message: body, tags: { [other]: other } });
      const [event, check, ...rest] = await lines();
      const [header, titleBytes, textBytes] = /^_e\{(\d+),(\d+)\}:/.exec(event);
      const payload = Buffer.from(event).subarray(header.length + Number(titleBytes));
      expect(payload.toString('utf8', 0, 1)).toBe('|');
      expect(payload.toString('utf8', 1 + Number(textBytes))).toMatch(/^\|h:[^|]+\|k:[^|]+\|#[^|,]+$/);
      expect(check).toMatch(/^_sc\|[^|]+\|0\|h:[^|]+\|#[^|,]+\|m:[^|]+$/);
      expect(rest).toEqual([]);
    }),
    SEEDED,
  );
});

test('every number arrives exactly, with no exponent', async () => {
  const { meter, lines } = capture({ dialect: 'datadog' });
  const number = fc.oneof(
    fc.double({ noNaN: true, noDefaultInfinity: true }),
    fc.integer({ min: 0, max: 2 ** 33 }).map((thousandths) => thousandths / 1000),
    fc.nat(20_000).map((hundredths) => hundredths / 100),
    fc.nat(3_000_000),
  );
  const values = [
    0,
    -0,
    0.001,
    0.01,
    10,
    100,
    1000,
    2147483.647,
    2147483.648,
    ...fc.sample(number, { ...SEEDED, numRuns: 3000 }),
  ];
  for (const value of values) meter.histogram('h', value);
  const written = (await lines()).map((line) => line.slice('h:'.length, -'|h'.length));
  expect(written.filter((value) => !/^-?(0|[1-9]\d*)(\.\d*[1-9])?$/.test(value))).toEqual([]);
  expect(written.map(Number)).toEqual(values.map((value) => value + 0));
});

test('different members of a set stay different', () => {
  const members = new Set(fc.sample(text, { ...SEEDED, numRuns: 1000 }));
  const lines = [...members].map((value) => renderMetric({ name: 's', type: 'set', value }));
  expect(new Set(lines).size).toBe(members.size);
});

test('a key is safe and within its limit', () => {
  fc.assert(
    fc.property(text, fc.integer({ min: 1, max: 20 }), (free, maxLength) => {
      const key = toKey(free, { maxLength });
      expect(key).toMatch(/^([A-Za-z\d]+(-[A-Za-z\d]+)*)?$/);
      expect(key.length).toBeLessThanOrEqual(maxLength);
    }),
    SEEDED,
  );
});
