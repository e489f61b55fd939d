/** Loads a file of the package's optional peer in a way that bundlers follow. Throws if it is missing. */
export function requirePeer(file: string): unknown;
