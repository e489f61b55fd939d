import { defineConfig } from 'tsdown';
import shared from '../../tsdown.config.js';

// The `require` in src/api.ts must stay as it is written, for an app's bundler to see.
export default defineConfig({ ...shared, outputOptions: { polyfillRequire: false } });
