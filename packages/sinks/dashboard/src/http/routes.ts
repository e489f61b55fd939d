import { HTML, ICON, SCRIPT, STYLE } from '../../.cache/page.js';
import { overview, type Sources } from '../overview/overview.js';
import { analytics } from '../query/analytics.js';
import { measurements } from '../query/measurements.js';
import { BadParameter, oneOf, optional } from '../query/parameter.js';
import { json, type Reply } from './reply.js';

const ASSETS = {
  script: { type: 'text/javascript', body: SCRIPT },
  style: { type: 'text/css', body: STYLE },
  icon: { type: 'image/svg+xml', body: ICON },
};

/** The page passes its own parameters on to its parts, for an `authorize` that reads one of them. */
function page(parameters: URLSearchParams): Reply {
  // Percent-encoding leaves the ampersand as the only character that means anything to HTML.
  const inherited = parameters.size > 0 ? `${parameters}&`.replaceAll('&', '&amp;') : '';
  return { status: 200, type: 'text/html', body: HTML.replaceAll('"?part=', () => `"?${inherited}part=`) };
}

async function route(sources: Sources, path: string, parameters: URLSearchParams, isVisit: boolean): Promise<Reply> {
  const part = optional(parameters, 'part', oneOf(['overview', 'script', 'style', 'icon'] as const));
  if (part === 'overview') return json(await overview(sources, parameters));
  if (part) return { status: 200, ...ASSETS[part] };
  if (path.endsWith('/measurements')) return json(await measurements(sources.history.catalog));
  // A browser that asks for no measurement has come for a page that is itself mounted at /analytics.
  const isQuery = /\/analytics\/?$/.test(path) && (parameters.has('measurement') || !isVisit);
  return isQuery ? json(await analytics(sources.history, parameters)) : page(parameters);
}

/**
 * The reply to a GET. The handler is never told where it is mounted, so only the end of the path counts, and the page
 * asks for its parts by query string alone. That holds with or without a final slash, and behind a rewriting proxy.
 */
export async function answer(sources: Sources, url: string, accept = ''): Promise<Reply> {
  const [path = ''] = url.split('?', 1);
  try {
    return await route(sources, path, new URLSearchParams(url.slice(path.length)), accept.includes('text/html'));
  } catch (error) {
    if (error instanceof BadParameter) return json({ error: error.message, parameter: error.parameter }, 400);
    throw error;
  }
}
