import fc from 'fast-check';
import { expect, test } from 'vitest';
import { stringify } from 'yaml';
import { FaultList } from '../src/check/faults.js';
import { parseYaml } from '../src/load/yaml.js';

async function outcome(text: string, lexemesAtATime?: number) {
  const faults = new FaultList('a.yaml');
  try {
    const data = await parseYaml(text, 'a.yaml', faults, lexemesAtATime);
    faults.throwIfAny();
    return { data };
  } catch (error) {
    return { code: error.code };
  }
}

const WRITTEN = `%YAML 1.2
---
a: &list [1, "two" , # a comment
  ${'x'.repeat(1100)}, 3, k: v, ? q, &x 1.10, *x, !!str 7, [], {b: 1, c, d: [e, f, g, h]}, last,]
# ${'between '.repeat(150)}
b:
  - *list
  - - 1
    - 2
    -
    - 4
  - &m {x: 1, y: 2, z: 3, w: 4}
  - <<: *m
    text: |
      one
    more: 2
    end: 3
? c
: values: [1.10, 2.0, 03, 4]
d:
`;

test('converting a part at a time gives what converting at once does, for sound and broken files', async () => {
  const generated = fc
    .tuple(fc.jsonValue({ depthSize: 'large', maxDepth: 4 }), fc.constantFrom('flow', 'block'))
    .map(([value, collectionStyle]) => stringify({ a: value, b: [value, 1, 2, value] }, { collectionStyle }));
  const damage = fc.option(fc.tuple(fc.nat(), fc.constantFrom('', ',', ' ', '\n', ':', ']', '- ', '#')));
  const same = fc.asyncProperty(
    fc.oneof(generated, fc.constant(WRITTEN)),
    damage,
    fc.integer({ min: 1, max: 9 }),
    async (sound, change, step) => {
      const at = change ? change[0] % sound.length : 0;
      const text = change ? sound.slice(0, at) + change[1] + sound.slice(at + 1) : sound;
      expect(await outcome(text, step)).toEqual(await outcome(text));
    },
  );
  await fc.assert(same, { seed: 1, numRuns: Number(process.env.RUNS ?? 300) });
  expect(await outcome(WRITTEN, 1)).toHaveProperty('data.c.values', ['1.10', '2.0', '03', 4]);
});
