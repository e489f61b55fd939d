import { relative } from 'node:path';

/** Prints one line of JSON for each test that ran. A parent that fails only because a child did is left out. */
export default async function* report(events) {
  for await (const { type, data } of events) {
    const error = data?.details?.error;
    if (!/^test:(pass|fail)$/.test(type) || data.skip || error?.failureType === 'subtestsFailed') continue;
    const test = `${relative('test', data.file ?? '')}: ${data.name}`;
    yield `${JSON.stringify({ test, failure: error && String(error.cause?.message ?? error.message) })}\n`;
  }
}
