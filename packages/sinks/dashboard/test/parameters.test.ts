import { expect, test } from 'vitest';
import { INSTANT } from '../src/query/time-formats.js';
import { NOON, startDashboard } from './support.js';

test.each([
  String(NOON),
  '2026-05-29T12:00:00Z',
  '2026-05-29T12:00:00.000000Z',
  '2026-05-29T12:00',
  '2026-05-29 12:00:00',
  '2026-05-29T07:00:00-05:00',
  '2026-05-29T17:30:00+0530',
  '2026-05-29T17:30:00 05:30',
  '2026-05-29T14:00:00+02',
  '2026-05-29 12:00:00 UTC',
  '2026-05-29 14:00:00  0200',
  '2026-05-29T14:00:00 02:00[Europe/Paris]',
  'Fri May 29 2026 15:00:00 GMT 0300 (GMT 03:00)',
  'Fri, 29 May 2026 12:00:00 GMT',
  'Fri May 29 2026 07:00:00 GMT-0500 (Central Daylight Time)',
  'Fri May 29 2026 17:30:00 GMT+0530 (India Standard Time)',
  'Fri May 29 2026 17:30:00 GMT 0530 (India Standard Time)',
  'May 29, 2026 12:00:00',
  new Date(NOON).toString(),
])('reads the date %s', (text) => {
  expect(INSTANT.parse(text)).toBe(NOON);
});

test.each(['2026-05-29', 'Fri May 29 2026'])('%s starts at midnight UTC', (text) => {
  expect(INSTANT.parse(text)).toBe(Date.UTC(2026, 4, 29));
});

test.each([
  ['-5h', '2026-05-29T05:00:00Z'],
  ['%2B5.5h', '2026-05-28T18:30:00Z'],
  ['+5.5h', '2026-05-28T18:30:00Z'],
  ['5.5h', '2026-05-28T18:30:00Z'],
  ['345m', '2026-05-28T18:15:00Z'],
  ['0', '2026-05-29T00:00:00Z'],
  ['', '2026-05-29T00:00:00Z'],
])('with timezoneOffset=%s the day starts at %s', async (offset, date) => {
  const { get, search } = await startDashboard();
  const { values } = await get(`/analytics?${search({ group_by: '1d' })}&timezoneOffset=${offset}`);
  expect(values).toEqual([{ value: 0, date }]);
});

test.each([
  ['measurement', '', 'is missing'],
  ['field', 'other', 'one of value'],
  ['type', 'meter', 'one of timing'],
  ['aggregateFunction', '', 'is missing'],
  ['aggregateFunction', 'constructor', 'one of count, sum'],
  ['start', 'item 1', 'an ISO date'],
  ['start', '2026-02-30', 'an ISO date'],
  ['start', '2026-05-29T25:00:00Z', 'an ISO date'],
  ['start', '2026-05-29T14:00[Europe/Paris]', 'an ISO date'],
  ['start', '-1', 'an ISO date'],
  ['end', '9'.repeat(30), 'an ISO date'],
  ['end', String(NOON - 1), 'later than "start"'],
  ['group_by', '0s', 'above 0'],
  ['group_by', '15', 'followed by s, m, h or d'],
  ['group_by', '-1h', 'above 0'],
  ['timezoneOffset', '5', 'such as -5h'],
  ['timezoneOffset', '15h', 'up to 14 hours'],
  ['timezoneOffset', 'Europe/Paris', 'an offset from UTC'],
  ['query', '{route', 'a JSON object'],
  ['query', '[]', 'a JSON object'],
  ['query', 'null', 'a JSON object'],
  ['query', '{"status":{"$gt":1}}', 'a JSON object'],
])('%s=%s gets a 400 that says why', async (parameter, value, cause) => {
  const { url, search } = await startDashboard();
  const response = await fetch(`${url}/analytics?${search({ [parameter]: value })}`);
  expect(response.status).toBe(400);
  expect(await response.json()).toEqual({ parameter, error: expect.stringMatching(`^"${parameter}" .*${cause}`) });
});

test('refuses a repeated parameter, and more than 5,000 points', async () => {
  const { get, search, query } = await startDashboard();
  expect((await get(`/analytics?${search({})}&start=1`)).error).toBe('"start" must be given only once');
  expect((await query({ group_by: '1s', end: NOON + 5_000_000 })).values).toHaveLength(5000);
  expect((await query({ group_by: '1s', end: NOON + 5_000_001 })).error).toContain('too many points (5001');
  expect((await query({ group_by: '1s', start: 0, end: '9999-01-01' })).error).toContain('too many points');
});

test('refuses a filter in the bracket form that HTTP clients make of an object, rather than ignore it', async () => {
  const { query } = await startDashboard();
  expect(await query({ 'query[route]': '/users' })).toEqual({
    parameter: 'query',
    error: expect.stringMatching(/a JSON object.*got "query\[route\]"/),
  });
});
