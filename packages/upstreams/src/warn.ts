const REPEAT_AFTER_MS = 60_000;

/** Reports a fault that no caller or listener is there to take. `code` is one of our own few. */
export type Warn = (code: string, message: string) => void;

/** Gives one process warning per code per minute. */
export function createWarn(): Warn {
  const quietUntil = new Map<string, number>();
  return (code, message) => {
    if (performance.now() < (quietUntil.get(code) ?? 0)) return;
    quietUntil.set(code, performance.now() + REPEAT_AFTER_MS);
    process.emitWarning(message, { type: 'ReqmeterWarning', code });
  };
}
