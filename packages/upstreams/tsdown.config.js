import { defineConfig } from 'tsdown';
import shared from '../../tsdown.config.js';

// An app's bundler finds the peer only if the ES module build keeps `require` as it was written.
export default defineConfig({ ...shared, outputOptions: { polyfillRequire: false } });
