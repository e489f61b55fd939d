export { parseJson } from './json.js';
export { readTextFile } from './text-file.js';
