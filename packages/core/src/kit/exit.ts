// One entry per open meter. They share a listener so that many meters raise no listener warning.
const tasks = new Set<() => unknown>();

function runTasks(): void {
  for (const task of tasks) task();
}

/** Runs `task` each time the process runs out of work. */
export function runAtExit(task: () => unknown): void {
  if (tasks.size === 0) process.on('beforeExit', runTasks);
  tasks.add(task);
}

/** Undoes {@link runAtExit}. */
export function forgetAtExit(task: () => unknown): void {
  if (tasks.delete(task) && tasks.size === 0) process.off('beforeExit', runTasks);
}
