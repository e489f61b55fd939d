/** Why a connection failed. The error for a name with several addresses has a code but no message. */
export function reasonOf(error: NodeJS.ErrnoException): string {
  return error.message || error.code || error.name;
}
