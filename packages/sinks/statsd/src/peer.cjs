// CommonJS in both builds, so that a peer can be looked for from here without `import.meta`, which bundlers rewrite.
exports.HERE = typeof __filename === 'string' ? __filename : undefined;
