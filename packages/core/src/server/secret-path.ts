// Some APIs put a credential in the path, as a registry does for `npm logout` and many apps do to reset a password.

const MAY_HAVE_SECRET = /token|secret|password|api_?key/i;
/** A parameter such as `:token`, `{resetToken}` or `[api_key]`, and not one such as `:tokenId`. */
const SECRET_PARAMETER = /[:{[*]\.*\w*(?:token|secret|password|api_?key)\b/i;
/** Needs no route, so it holds for a request that was refused before it had one. */
const AFTER_THE_WORD = /(?<=\/(?:token|secret)s?\/).{16,}/i;

/** A segment that a path may lack: `:lang?`, `*`, the end of `{/:lang}`, or `[[...slug]]`. */
const OPTIONAL = /[?*]|^[^{]*\}|\[\[/;

const REDACTED = 'REDACTED';

/** A path that ends where its route, or the word before, says that a credential starts. */
export function withoutPathSecrets(path: string, route: string | undefined): string {
  if (route !== undefined && MAY_HAVE_SECRET.test(route)) {
    const segments = path.split('/');
    const declared = route.split('/');
    const place = declared.findIndex((segment) => SECRET_PARAMETER.test(segment));
    const earliest = declared.slice(0, place).filter((segment, index) => index === 0 || !OPTIONAL.test(segment)).length;
    if (place > 0 && segments[earliest]) return [...segments.slice(0, earliest), REDACTED].join('/');
  }
  return MAY_HAVE_SECRET.test(path) ? path.replace(AFTER_THE_WORD, REDACTED) : path;
}
