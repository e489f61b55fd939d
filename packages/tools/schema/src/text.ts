const MAX_QUOTED_LENGTH = 200;

/** Users' text for a message: quoted, on one line, cut short, with nothing that a terminal would act on or hide. */
export function quote(text: string): string {
  const short = text.length > MAX_QUOTED_LENGTH ? `${text.slice(0, MAX_QUOTED_LENGTH)}...` : text;
  const reveal = (character: string): string => `\\u{${character.codePointAt(0)?.toString(16)}}`;
  return JSON.stringify(short).replace(/(?! )[\p{C}\p{Z}]/gu, reveal);
}

/** `1 metric`, `2,000 metrics`. */
export function plural(count: number | bigint, noun: string): string {
  return `${count.toLocaleString('en-US')} ${noun}${Number(count) === 1 ? '' : 's'}`;
}

/** `HTTPServer`, `httpServer` and `HTTP server` all give `http_server`. */
export function snakeCase(text: string): string {
  const spaced = text.replace(/(?<=[\p{Ll}\p{N}])(?=\p{Lu})|(?<=\p{Lu})(?=\p{Lu}\p{Ll})/gu, ' ');
  return (spaced.toLowerCase().match(/[\p{L}\p{M}\p{N}]+/gu) ?? []).join('_');
}
