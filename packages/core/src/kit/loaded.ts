import Module from 'node:module';

/** The CommonJS modules of the process whose file matches. One that was bundled is not among them. */
export function loadedModules(file: RegExp): Module[] {
  const loaded = (Module as { _cache?: Record<string, Module | undefined> })._cache ?? {};
  return Object.entries(loaded).flatMap(([name, module]) => (module && file.test(name) ? [module] : []));
}
