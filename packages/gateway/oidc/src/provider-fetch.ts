import { SignInError } from './failure.js';

/** The provider's endpoints that the app calls. */
export type Endpoint = 'discovery' | 'token' | 'keys' | 'userinfo';

const MAX_BODY_BYTES = 1024 * 1024;

function unavailable(endpoint: Endpoint, reason: string): SignInError {
  return new SignInError('unavailable', `The provider's ${endpoint} endpoint is unavailable (${reason}).`);
}

async function readBody(response: Response, endpoint: Endpoint): Promise<Buffer | null> {
  if (response.body === null) return null;
  const chunks: Uint8Array[] = [];
  let size = 0;
  for await (const chunk of response.body) {
    size += chunk.length;
    if (size > MAX_BODY_BYTES) throw unavailable(endpoint, 'its answer is over 1 MiB');
    chunks.push(chunk);
  }
  return Buffer.concat(chunks);
}

/**
 * Calls the provider and reads the whole answer. An outage of any kind, even in mid-body, throws as `unavailable`
 * here, so that whatever openid-client objects to later is about the content.
 */
export async function fetchFromProvider(
  endpoint: Endpoint,
  url: string,
  init: RequestInit,
  timeoutMs: number,
): Promise<Response> {
  const signal = AbortSignal.timeout(timeoutMs);
  try {
    const response = await fetch(url, { ...init, signal });
    const { status, headers } = response;
    const body = await readBody(response, endpoint);
    const mayRefuse = endpoint === 'token' || endpoint === 'userinfo';
    const answered = status === 200 || (mayRefuse && [400, 401, 403].includes(status));
    if (!answered) throw unavailable(endpoint, `status ${status}`);
    return new Response(body, { status, headers });
  } catch (error) {
    if (error instanceof SignInError) throw error;
    const code = (error as { cause?: NodeJS.ErrnoException }).cause?.code ?? 'network error';
    throw unavailable(endpoint, signal.aborted ? `no answer in ${timeoutMs} ms` : code);
  }
}
