// Prints what are-the-types-wrong finds in each tarball given as an argument. Its command takes only one at a time.
import { readFileSync } from 'node:fs';
import { checkPackage, createPackageFromTarballData } from '@arethetypeswrong/core';

const found = {};
for (const path of process.argv.slice(2)) {
  const result = await checkPackage(createPackageFromTarballData(new Uint8Array(readFileSync(path))));
  found[result.packageName] = result.types ? result.problems : ['no types'];
}
console.log(JSON.stringify(found));
