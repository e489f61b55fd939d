import { defineConfig } from 'tsdown';
import shared from '../../tsdown.config.js';

export default defineConfig([shared, { ...shared, entry: ['src/cli.ts'], format: 'esm', dts: false }]);
