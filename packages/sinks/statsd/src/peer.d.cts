/** The path of this file, or `undefined` in an ES module bundle. */
export const HERE: string | undefined;
