// Run by Jest with no configuration, whose `require` cannot load an ES module.
const { exports: entries } = require('reqmeter/package.json');

const subpaths = Object.keys(entries).filter((entry) => entry !== './package.json');

test.each(subpaths)('%s loads', (subpath) => {
  expect(Object.keys(require(subpath.replace('.', 'reqmeter')))).not.toEqual([]);
});
