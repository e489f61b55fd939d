groups:
  # Summed over instances once, so that alerts stay cheap however many instances there are.
  - name: reqmeter-recording
    rules:
      - record: service_route_class:http_server_requests:rate5m
        expr: sum by (service, http_route, status_class) (rate(http_server_route_requests_total[5m]))
      # increase() cannot see what a series held at its first scrape, as after a restart. So a new one counts whole.
      - record: service_route_class:http_server_requests:increase5m
        expr: |
          sum by (service, http_route, status_class) (
            (http_server_route_requests_total unless http_server_route_requests_total offset 5m)
            or increase(http_server_route_requests_total[5m]))
      # The second half is for native histograms. An event stream lasts as long as its client listens.
      - record: service_route:http_server_request_duration_seconds:p99_5m
        expr: |
          histogram_quantile(0.99,
            sum by (service, http_route, le) (rate(http_server_request_duration_seconds_bucket{stream!="true"}[5m])))
          or histogram_quantile(0.99,
            sum by (service, http_route) (rate(http_server_request_duration_seconds{stream!="true"}[5m])))

  - name: reqmeter-alerts
    rules:
      # The floor on traffic keeps a single bad request on a quiet route from paging anyone.
      # The wait is shorter than the window, or a single burst would have left it before the alert fired.
      - alert: HighErrorRatio
        expr: |
          sum by (service, http_route) (service_route_class:http_server_requests:increase5m{status_class="5xx"})
            / sum by (service, http_route) (service_route_class:http_server_requests:increase5m) > 0.05
          and sum by (service, http_route) (service_route_class:http_server_requests:increase5m) > 30
        for: 2m
        labels:
          severity: page
        annotations:
          summary: "{{ $labels.service }} {{ $labels.http_route }} answers {{ $value | humanizePercentage }} with a 5xx"
      - alert: SlowRoute
        expr: |
          service_route:http_server_request_duration_seconds:p99_5m > 1
          and sum by (service, http_route) (service_route_class:http_server_requests:rate5m) > 0.1
        for: 10m
        labels:
          severity: ticket
        annotations:
          summary: "{{ $labels.service }} {{ $labels.http_route }} takes over 1 s at the 99th percentile"
      - alert: InstanceDown
        expr: up{job="reqmeter"} == 0
        for: 2m
        labels:
          severity: page
        annotations:
          summary: "{{ $labels.instance }} cannot be scraped"
      - alert: ClusterWorkerSilent
        expr: reqmeter_cluster_worker_up == 0
        for: 2m
        labels:
          severity: ticket
        annotations:
          summary: "Worker {{ $labels.worker }} of {{ $labels.instance }} does not answer its primary"
      - alert: SeriesOverflow
        expr: sum by (service) (service_route_class:http_server_requests:rate5m{http_route="overflow"}) > 0
        for: 15m
        labels:
          severity: ticket
        annotations:
          summary: "{{ $labels.service }} is past maxSeries, so some requests have lost their route"
