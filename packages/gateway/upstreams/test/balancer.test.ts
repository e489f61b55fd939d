import fc from 'fast-check';
import { expect, test } from 'vitest';
import { settingsOf } from '../src/options.js';
import { Balancer } from '../src/traffic/balancer.js';
import { createConnector } from '../src/traffic/connector.js';

function createBalancer() {
  const settings = settingsOf({ name: 'test' });
  const balancer = new Balancer(settings, createConnector(settings));
  return {
    swap: (weights: Record<string, number>) =>
      balancer.swap(Object.entries(weights).map(([host, weight]) => ({ address: `${host}:1`, weight }))),
    pick: (count: number) => Array.from({ length: count }, () => balancer.pick([])?.address[0]).join(''),
  };
}

const countOf = (picks: string, host: string) => picks.split(host).length - 1;

test('spreads a heavy peer through the round', () => {
  const { swap, pick } = createBalancer();
  swap({ a: 5, b: 1, c: 1 });
  expect(pick(14)).toBe('aabacaaaabacaa');
});

test('gives each peer exactly its weight in every round', () => {
  const weight = fc.integer({ min: 1, max: 50 });
  const property = fc.property(fc.record({ a: weight, b: weight, c: weight }), (weights) => {
    const { swap, pick } = createBalancer();
    swap(weights);
    const picks = pick(weights.a + weights.b + weights.c);
    expect({ a: countOf(picks, 'a'), b: countOf(picks, 'b'), c: countOf(picks, 'c') }).toEqual({ ...weights });
  });
  fc.assert(property, { seed: 1, numRuns: 50 });
});

test('starves no peer when there is a swap after every request', () => {
  const { swap, pick } = createBalancer();
  let picks = '';
  for (let round = 0; round < 300; round++) {
    swap({ a: 1, b: 1, [round % 2 ? 'x' : 'y']: 1 });
    picks += pick(1);
  }
  expect(Math.abs(countOf(picks, 'a') - countOf(picks, 'b'))).toBeLessThanOrEqual(1);
});

test('follows new weights at once', () => {
  const { swap, pick } = createBalancer();
  swap({ a: 60_000, b: 30_000 });
  pick(1);
  swap({ a: 1, b: 1 });
  expect(countOf(pick(10), 'a')).toBeOneOf([4, 5, 6]);
});
