// Run by Jest with no configuration, whose `require` cannot load an ES module.
const { readdirSync } = require('node:fs');
const { dirname, join } = require('node:path');

const built = readdirSync(join(dirname(require.resolve('reqmeter/package.json')), 'dist'));
const subpaths = [
  './kit',
  ...built.filter((name) => name !== 'cli').map((name) => (name === 'core' ? '.' : `./${name}`)),
];

test.each(subpaths)('%s loads', (subpath) => {
  expect(Object.keys(require(subpath.replace('.', 'reqmeter')))).not.toEqual([]);
});
