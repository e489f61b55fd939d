/** Loads the package's optional peer in a way that bundlers follow. Throws if it is missing. */
export function requirePeer(): unknown;

/** The path of this file, or `undefined` in an ES module bundle. */
export const HERE: string | undefined;
