import { defineConfig } from 'tsdown';

// Shared by every package: turbo runs it with the package as the working directory.
export default defineConfig({
  cwd: process.cwd(),
  entry: ['src/index.ts'],
  format: ['esm', 'cjs'],
  platform: 'node',
  target: 'node20.19',
  external: [/^@reqmeter\//],
  // Otherwise a type that only inner code uses leaves a bare import of an optional peer in the declarations.
  treeshake: { moduleSideEffects: 'no-external' },
  dts: { oxc: true },
  hash: false,
});
