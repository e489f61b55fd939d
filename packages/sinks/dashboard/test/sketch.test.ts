import fc from 'fast-check';
import { expect, test } from 'vitest';
import { ByteReader, ByteWriter } from '../src/history/bytes.js';
import { Sketch } from '../src/history/sketch.js';

const magnitude = fc.double({ min: -8.9, max: 14.9, noNaN: true }).map((power) => 10 ** power);
const value = fc.oneof(
  magnitude,
  magnitude.map((size) => -size),
  fc.integer({ min: -3, max: 300 }),
);

function sketchOf(values) {
  const sketch = new Sketch();
  for (const each of values) sketch.add(each);
  return sketch;
}

function packed(sketch, withBins = true) {
  const writer = new ByteWriter();
  sketch.pack(writer, withBins);
  return new ByteReader(writer.finish(), 0, writer.length);
}

test('every percentile is within 1% of the value at its rank', () => {
  fc.assert(
    fc.property(
      fc.array(value, { minLength: 1, maxLength: 300, size: 'max' }),
      fc.integer({ min: 1, max: 100 }),
      (values, percent) => {
        const exact = values.toSorted((a, b) => a - b)[Math.ceil((percent * values.length) / 100) - 1];
        expect(Math.abs(sketchOf(values).percentile(percent) - exact)).toBeLessThanOrEqual(Math.abs(exact) * 0.010001);
      },
    ),
    { seed: 1, numRuns: 300 },
  );
});

test('merging packed parts gives what one sketch of all the values gives', () => {
  const summary = (sketch) => [
    sketch.count,
    sketch.min,
    sketch.max,
    ...[10, 50, 90, 99].map((p) => sketch.percentile(p)),
  ];
  fc.assert(
    fc.property(fc.array(fc.array(value, { minLength: 1 }), { minLength: 1 }), (parts) => {
      const merged = new Sketch();
      for (const part of parts) merged.merge(packed(sketchOf(part)));
      expect(summary(merged)).toEqual(summary(sketchOf(parts.flat())));
    }),
    { seed: 2, numRuns: 200 },
  );
});

test('values outside the range of the bins keep exact totals, and percentiles between min and max', () => {
  const sketch = sketchOf([1e200, 2e200, 3e200]);
  expect([sketch.sum, sketch.max, sketch.percentile(50)]).toEqual([1e200 + 2e200 + 3e200, 3e200, 1e200]);
  expect(sketchOf([0, 1e-300, 5]).percentile(50)).toBe(0);
});

test('a summary packed without bins keeps its totals and admits that it has no percentiles', () => {
  const merged = sketchOf([7]);
  merged.merge(packed(sketchOf([1, 2, 3.5]), false));
  const again = new Sketch();
  again.merge(packed(merged));
  expect(again).toMatchObject({ count: 4, sum: 13.5, min: 1, max: 7 });
  expect(again.percentile(50)).toBeNull();
});

test('a cleared sketch remembers nothing', () => {
  const sketch = sketchOf([1, 2, 3, 4]).clear();
  expect(sketch.percentile(50)).toBeNull();
  for (const each of [100, 200, 300]) sketch.add(each);
  expect(sketch.percentile(50) / 200).toBeCloseTo(1, 1);
});

test('numbers survive packing', () => {
  fc.assert(
    fc.property(
      fc.array(fc.oneof(fc.double({ noNaN: true }), fc.maxSafeInteger()), { maxLength: 900, size: 'max' }),
      (numbers) => {
        const writer = new ByteWriter();
        for (const each of numbers) writer.number(each);
        const reader = new ByteReader(writer.finish(), 0, writer.length);
        expect(numbers.every((each) => reader.number() === each) && reader.done).toBe(true);
      },
    ),
    { seed: 3, numRuns: 50 },
  );
});
