import { expect, test } from 'vitest';
import { didYouMean } from '../src/suggest.js';
import { snakeCase } from '../src/text.js';

const NAMES = ['environment', 'region', 'regions', 'web.requests.total', 'us'];

test.each([
  ['regoin', 'region'],
  ['REGIONS', 'regions'],
  ['enviroment', 'environment'],
  ['xenvironment', 'environment'],
  ['env', 'environment'],
  ['total', 'web.requests.total'],
  ['uss', 'us'],
])('%s suggests %s', (wrong, right) => {
  expect(didYouMean(wrong, NAMES)).toBe(`; did you mean "${right}"?`);
});

test.each(['customer', 'eu', '', 'region'.repeat(100)])('%j suggests nothing', (wrong) => {
  expect(didYouMean(wrong, NAMES)).toBe('');
});

test.each([
  ['OrderService', 'order_service'],
  ['HTTPServer', 'http_server'],
  ['parseURL', 'parse_url'],
  ['S3Client', 's3_client'],
  [' Credit--card ', 'credit_card'],
  ['ÜberGröße', 'über_größe'],
  ['already_done', 'already_done'],
])('%s in snake case is %s', (text, snake) => {
  expect(snakeCase(text)).toBe(snake);
});
