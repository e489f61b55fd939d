/** Where one word of a name ends and the next begins: at punctuation, in `userCreated` and in `HTTPError`. */
const WORD_BREAK = /[^\p{L}\p{M}\p{N}]+|(?<=[\p{Ll}\p{N}])(?=\p{Lu})|(?<=\p{Lu})(?=\p{Lu}\p{Ll})/u;

/** An event's name as lower-case words joined by dots: `UserCreatedEvent` and `user:created` give `user.created`. */
export function dottedName(event: string): string {
  const words = event.split(WORD_BREAK).filter(Boolean);
  if (words.length > 1 && words.at(-1)?.toLowerCase() === 'event') words.pop();
  return words.join('.').toLowerCase() || 'event';
}
