// Prints what are-the-types-wrong finds in each tarball given as an argument. Its command takes only one at a time.
import { readFileSync } from 'node:fs';
import { checkPackage, createPackageFromTarballData } from '@arethetypeswrong/core';

const found = {};
for (const path of process.argv.slice(2)) {
  const packed = createPackageFromTarballData(new Uint8Array(readFileSync(path)));
  // That entry is a command, and exports nothing.
  const result = await checkPackage(packed, { excludeEntrypoints: ['./cli'] });
  found[result.packageName] = result.types ? result.problems : ['no types'];
}
console.log(JSON.stringify(found));
