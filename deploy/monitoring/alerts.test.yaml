# promtool test rules deploy/monitoring/alerts.test.yaml
rule_files: [alerts.yaml]

tests:
  - name: a busy, healthy server raises nothing
    interval: 1m
    input_series:
      - { series: 'up{job="procura",instance="a"}', values: 1x60 }
      - { series: 'procura_http_requests_total{route="/check",status="200"}', values: 0+6000x60 }
      - { series: 'procura_http_requests_total{route="/check",status="403"}', values: 0+6000x60 }
      - { series: 'procura_http_requests_total{route="/check",status="503"}', values: 0+1x60 }
      - { series: 'procura_append_duration_seconds_bucket{le="0.01"}', values: 0+600x60 }
      - { series: 'procura_append_duration_seconds_bucket{le="+Inf"}', values: 0+600x60 }
      - { series: 'procura_worker_lag_events{worker="bus"}', values: 9+1x4 9+1x4 9+1x4 9+1x4 9+1x4 9+1x4 9+1x4 9+1x4 9+1x4 }
      - { series: 'procura_worker_lag_events{worker="mail"}', values: 0x60 }
      - { series: 'procura_worker_stuck{worker="bus"}', values: 0x60 }
      - { series: 'procura_subscription_failures_total{tenant="acme"}', values: 0x20 1x40 }
    promql_expr_test:
      - { expr: 'ALERTS{alertstate="firing"}', eval_time: 40m, exp_samples: [] }

  - name: each fault raises its alert
    interval: 1m
    input_series:
      - { series: 'up{job="procura",instance="a"}', values: 0x60 }
      - { series: 'procura_http_requests_total{instance="b",route="/readyz",status="503"}', values: 0+6x60 }
      - { series: 'procura_http_requests_total{route="/check",status="503"}', values: 0+600x60 }
      - { series: 'procura_http_requests_total{route="/check",status="429"}', values: 0+900x60 }
      - { series: 'procura_http_requests_total{route="/capability/execute",status="502"}', values: 0+600x60 }
      - { series: 'procura_append_duration_seconds_bucket{le="0.1"}', values: 0x60 }
      - { series: 'procura_append_duration_seconds_bucket{le="0.5"}', values: 0+60x60 }
      - { series: 'procura_append_duration_seconds_bucket{le="+Inf"}', values: 0+60x60 }
      - { series: 'procura_worker_lag_events{worker="bus"}', values: 0+1000x60 }
      - { series: 'procura_worker_stuck{worker="bus"}', values: 1x60 }
      - { series: 'procura_subscription_failures_total{tenant="acme"}', values: 0+1x60 }
    promql_expr_test:
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 40m
        exp_samples:
          - { labels: '{alertname="ProcuraAbsent"}', value: 1 }
          - { labels: '{alertname="ProcuraReplicaDown"}', value: 1 }
          - { labels: '{alertname="ProcuraNotReady"}', value: 1 }
          - { labels: '{alertname="ProcuraRequestsFailing"}', value: 1 }
          - { labels: '{alertname="ProcuraUpstreamsFailing"}', value: 1 }
          - { labels: '{alertname="ProcuraCommitsSlow"}', value: 1 }
          - { labels: '{alertname="ProcuraWorkerStuck"}', value: 1 }
          - { labels: '{alertname="ProcuraWorkerBehind"}', value: 1 }
          - { labels: '{alertname="ProcuraWorkersIdle"}', value: 1 }
          - { labels: '{alertname="ProcuraSubscriptionFailing"}', value: 1 }
          - { labels: '{alertname="ProcuraManyRefusals"}', value: 1 }
