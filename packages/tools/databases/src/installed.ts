import { loadedModules, requireUnbundled } from '@reqmeter/core/kit';

/** The exports of one file of a package, from each copy that is loaded. The app's own copy is loaded first, if it has one. */
export function exportsOf<Exports>(name: string, file: RegExp): Exports[] {
  try {
    // An ORM may load its driver only when it first connects.
    requireUnbundled(name);
  } catch {
    // The app does not use this client, or gets it through another package.
  }
  return loadedModules(file).map((module) => module.exports as Exports);
}
