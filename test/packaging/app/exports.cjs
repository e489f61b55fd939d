// Prints the names that each module given as an argument exports, under `import` and under `require`.
async function main() {
  const found = {};
  for (const name of process.argv.slice(2)) {
    found[name] = { import: Object.keys(await import(name)).sort(), require: Object.keys(require(name)).sort() };
  }
  console.log(JSON.stringify(found));
}

main();
