import { expect, test } from 'vitest';
import { StackAllowance } from '../src/allowance.js';

/** How many of one second's calls get a stack. */
function second(allowance: StackAllowance, calls: number, suspect?: string) {
  const granted = Array.from({ length: calls }).filter(() => allowance.spend(suspect));
  allowance.renew();
  return granted.length;
}

test('a burst gets 1,800 stacks, and a moderate load 100 a second after that', () => {
  const allowance = new StackAllowance();
  expect([2000, 500, 500].map((calls) => second(allowance, calls))).toEqual([1800, 100, 100]);
});

test('under heavy load only suspects get stacks, until it has passed', () => {
  const allowance = new StackAllowance();
  expect([5000, 5000, 5000].map((calls) => second(allowance, calls))).toEqual([1800, 0, 0]);
  expect(second(allowance, 50, 'SELECT ?')).toBe(10);
  expect(second(allowance, 50)).toBe(50);
});
