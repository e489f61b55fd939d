interface Point {
  count?: number | string;
  asInt?: number | string;
  asDouble?: number;
}

interface Push {
  resourceMetrics: {
    scopeMetrics: { metrics: { name: string; histogram?: { dataPoints: Point[] }; sum?: { dataPoints: Point[] } }[] }[];
  }[];
}

/** The requests that a cumulative OTLP push in JSON counts, and those that it has in flight. */
export function otlpTotals(body: Buffer): { requests: number; active: number } {
  const { resourceMetrics }: Push = JSON.parse(body.toString());
  const metrics = resourceMetrics.flatMap(({ scopeMetrics }) => scopeMetrics).flatMap((scope) => scope.metrics);
  function total(name: string): number {
    const metric = metrics.find((each) => each.name === name);
    const points = (metric?.histogram ?? metric?.sum)?.dataPoints ?? [];
    return points.reduce((sum, { count, asInt, asDouble }) => sum + Number(count ?? asInt ?? asDouble), 0);
  }
  return { requests: total('http.server.request.duration'), active: total('http.server.active_requests') };
}
