# promtool test rules rules.test.yml
rule_files:
  - rules.yml

tests:
  - name: errors page on a busy route, and not on a quiet or healthy one
    interval: 1m
    input_series:
      - series: http_server_route_requests_total{service="shop",http_route="/pay",status_class="2xx"}
        values: 0+90x20
      - series: http_server_route_requests_total{service="shop",http_route="/pay",status_class="5xx"}
        values: 0+10x20
      - series: http_server_route_requests_total{service="shop",http_route="/rare",status_class="5xx"}
        values: 0+1x20
      - series: http_server_route_requests_total{service="shop",http_route="/",status_class="2xx"}
        values: 0+990x20
      - series: http_server_route_requests_total{service="shop",http_route="/",status_class="5xx"}
        values: 0+10x20
    alert_rule_test:
      - eval_time: 15m
        alertname: HighErrorRatio
        exp_alerts:
          - exp_labels: { severity: page, service: shop, http_route: /pay }
            exp_annotations: { summary: shop /pay answers 10% with a 5xx }

  - name: one burst pages, on a route that never failed and on one that was first seen failing
    interval: 1m
    input_series:
      - series: http_server_route_requests_total{service="shop",http_route="/pay",status_class="2xx"}
        values: 0+10x20
      - series: http_server_route_requests_total{service="shop",http_route="/pay",status_class="5xx"}
        values: 0x9 50x10
      - series: http_server_route_requests_total{service="shop",http_route="/new",status_class="2xx"}
        values: _x10 48x10
      - series: http_server_route_requests_total{service="shop",http_route="/new",status_class="5xx"}
        values: _x10 48x10
    alert_rule_test:
      - eval_time: 13m
        alertname: HighErrorRatio
        exp_alerts:
          - exp_labels: { severity: page, service: shop, http_route: /pay }
            exp_annotations: { summary: shop /pay answers 50% with a 5xx }
          - exp_labels: { severity: page, service: shop, http_route: /new }
            exp_annotations: { summary: shop /new answers 50% with a 5xx }
      - eval_time: 18m
        alertname: HighErrorRatio
        exp_alerts: []

  - name: a slow route, and an event stream, which is not one
    interval: 1m
    input_series:
      - series: http_server_route_requests_total{service="shop",http_route="/search",status_class="2xx"}
        values: 0+100x20
      - series: http_server_request_duration_seconds_bucket{service="shop",http_route="/search",le="1.0"}
        values: 0+90x20
      - series: http_server_request_duration_seconds_bucket{service="shop",http_route="/search",le="2.5"}
        values: 0+100x20
      - series: http_server_request_duration_seconds_bucket{service="shop",http_route="/search",le="+Inf"}
        values: 0+100x20
      - series: http_server_route_requests_total{service="shop",http_route="/events",status_class="2xx"}
        values: 0+100x20
      - series: http_server_request_duration_seconds_bucket{service="shop",http_route="/events",stream="true",le="10.0"}
        values: 0x20
      - series: http_server_request_duration_seconds_bucket{service="shop",http_route="/events",stream="true",le="+Inf"}
        values: 0+100x20
    alert_rule_test:
      - eval_time: 20m
        alertname: SlowRoute
        exp_alerts:
          - exp_labels: { severity: ticket, service: shop, http_route: /search }
            exp_annotations: { summary: shop /search takes over 1 s at the 99th percentile }

  - name: faults of the instrumented process
    interval: 1m
    input_series:
      - series: up{job="reqmeter",instance="a:9464"}
        values: 0x20
      - series: reqmeter_cluster_worker_up{instance="b:9464",worker="1"}
        values: 1x20
      - series: reqmeter_cluster_worker_up{instance="b:9464",worker="2"}
        values: 0x20
      - series: http_server_route_requests_total{service="shop",http_route="overflow",status_class="2xx"}
        values: 0+5x20
    alert_rule_test:
      - eval_time: 5m
        alertname: InstanceDown
        exp_alerts:
          - exp_labels: { severity: page, job: reqmeter, instance: "a:9464" }
            exp_annotations: { summary: "a:9464 cannot be scraped" }
      - eval_time: 5m
        alertname: ClusterWorkerSilent
        exp_alerts:
          - exp_labels: { severity: ticket, instance: "b:9464", worker: "2" }
            exp_annotations: { summary: "Worker 2 of b:9464 does not answer its primary" }
      - eval_time: 20m
        alertname: SeriesOverflow
        exp_alerts:
          - exp_labels: { severity: ticket, service: shop }
            exp_annotations: { summary: "shop is past maxSeries, so some requests have lost their route" }
