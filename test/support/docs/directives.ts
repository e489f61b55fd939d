export interface RequestStep {
  kind: 'request';
  method: string;
  /** The port as the example names it. */
  port: number | undefined;
  path: string;
  poll: boolean;
  headers: Record<string, string>;
  payload?: string;
  checks: { kind: 'status' | 'header' | 'body'; text: string }[];
}

export interface TextStep {
  kind: 'stdout' | 'stderr' | 'statsd' | 'received' | 'warning' | 'signal' | 'exit';
  text: string;
}

/** What the comment before a block asks for. The directives are described in test/docs.test.ts. */
export interface Plan {
  env: Record<string, string>;
  file?: string;
  needs: string[];
  replies: [urlPart: string, body: string][];
  runner?: 'vitest' | 'jest';
  keepsRunning: boolean;
  steps: (RequestStep | TextStep)[];
}

const REQUEST = /^(poll )?([A-Z]+) (?::(\d+))?(\/\S*)$/;

/** Splits at the first separator. The second part is empty if there is none. */
export function cut(text: string, separator: string): [string, string] {
  const [first = '', ...rest] = text.split(separator);
  return [first.trim(), rest.join(separator).trim()];
}

function lastRequest(plan: Plan): RequestStep {
  const step = plan.steps.at(-1);
  if (step?.kind !== 'request') throw new Error('it must follow a request');
  return step;
}

function applyWithText(plan: Plan, word: string, text: string): void {
  switch (word) {
    case 'env':
      Object.assign(plan.env, Object.fromEntries([cut(text, '=')]));
      break;
    case 'file':
      plan.file = text;
      break;
    case 'needs':
      plan.needs.push(text);
      break;
    case 'reply':
      plan.replies.push(cut(text, '=>'));
      break;
    case 'send':
      Object.assign(lastRequest(plan).headers, Object.fromEntries([cut(text, ':')]));
      break;
    case 'payload':
      lastRequest(plan).payload = text;
      break;
    case 'status':
    case 'header':
    case 'body':
      lastRequest(plan).checks.push({ kind: word, text });
      break;
    case 'stdout':
    case 'stderr':
    case 'statsd':
    case 'received':
    case 'warning':
    case 'signal':
    case 'exit':
      plan.steps.push({ kind: word, text });
      break;
    default:
      throw new Error('there is no such directive');
  }
}

function apply(plan: Plan, line: string): void {
  const [, poll, method, port, path = '/'] = REQUEST.exec(line) ?? [];
  const [word, text] = cut(line, ' ');
  if (method) {
    const named = port ? Number(port) : undefined;
    plan.steps.push({ kind: 'request', method, port: named, path, poll: Boolean(poll), headers: {}, checks: [] });
    plan.keepsRunning = true;
  } else if (line === 'vitest' || line === 'jest') plan.runner = line;
  else if (line === 'keeps running') plan.keepsRunning = true;
  else if (text.replaceAll('...', '').trim()) applyWithText(plan, word, text);
  else throw new Error('it is unknown or lacks its text');
}

/** Reads a comment's directives. Mistakes are listed, not thrown, so that they fail only their own block. */
export function parsePlan(comment: string): { plan: Plan; faults: string[] } {
  const plan: Plan = { env: {}, needs: [], replies: [], keepsRunning: false, steps: [] };
  const faults: string[] = [];
  for (const line of comment.split('\n').map((text) => text.trim())) {
    try {
      if (line) apply(plan, line);
    } catch (error) {
      faults.push(`Bad directive "${line}": ${(error as Error).message}`);
    }
  }
  return { plan, faults };
}

/** Whether the plan checks anything beyond the absence of a crash. */
export function hasExpectation({ runner, steps }: Plan): boolean {
  const expects = (step: RequestStep | TextStep) =>
    step.kind === 'request' ? step.checks.length > 0 : step.kind !== 'signal' && step.kind !== 'exit';
  return runner !== undefined || steps.some(expects);
}
