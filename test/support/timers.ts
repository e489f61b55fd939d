import { timers } from 'reqmeter/kit';
import { onTestFinished, vi } from 'vitest';

/** reqmeter keeps to real timers. This has it use the fake ones that are installed now, until the test ends. */
export function shareFakeTimers(...names: ('setTimeout' | 'clearTimeout' | 'setInterval' | 'clearInterval')[]): void {
  for (const name of names) {
    const spy = vi.spyOn(timers, name).mockImplementation(globalThis[name] as never);
    onTestFinished(() => spy.mockRestore());
  }
}
