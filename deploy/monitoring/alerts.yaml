# Prometheus alert rules. Every replica reports the same worker lag, which it reads from the database.
groups:
  - name: procura
    rules:
      - alert: ProcuraAbsent
        expr: absent(up{job="procura"} == 1)
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: "No replica answers, so no agent can act."

      - alert: ProcuraReplicaDown
        expr: up{job="procura"} == 0
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} does not answer."

      - alert: ProcuraNotReady
        expr: sum by (instance) (rate(procura_http_requests_total{route="/readyz",status="503"}[2m])) > 0
        for: 3m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.instance }} cannot reach its database."

      - alert: ProcuraRequestsFailing
        expr: |
          sum(rate(procura_http_requests_total{status=~"500|503",route!~"/healthz|/readyz|/metrics"}[5m]))
          / sum(rate(procura_http_requests_total{route!~"/healthz|/readyz|/metrics"}[5m])) > 0.02
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: "Over 2% of requests fail. The database may be down, full or read-only."

      - alert: ProcuraUpstreamsFailing
        expr: |
          sum(rate(procura_http_requests_total{status=~"502|504"}[5m]))
          / sum(rate(procura_http_requests_total{route!~"/healthz|/readyz|/metrics"}[5m])) > 0.05
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: "Over 5% of requests fail at an API behind the gateway."

      - alert: ProcuraCommitsSlow
        expr: histogram_quantile(0.99, sum by (le) (rate(procura_append_duration_seconds_bucket[5m]))) > 0.1
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: "Commits take over 100 ms, and every call waits for one."

      - alert: ProcuraWorkerStuck
        expr: max by (worker) (procura_worker_stuck) == 1
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: "The {{ $labels.worker }} worker cannot go on. `procura doctor` says why."

      - alert: ProcuraWorkerBehind
        expr: max by (worker) (procura_worker_lag_events) > 10000
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: "The {{ $labels.worker }} worker is over 10,000 events behind."

      - alert: ProcuraWorkersIdle
        expr: |
          min by (worker) (min_over_time(procura_worker_lag_events[10m])) > 0
          and min by (worker) (resets(procura_worker_lag_events[10m])) == 0
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "The {{ $labels.worker }} worker has not gained on the log. Is any replica running workers?"

      - alert: ProcuraSubscriptionFailing
        expr: sum by (tenant) (increase(procura_subscription_failures_total[15m])) > 0
        for: 30m
        labels: { severity: warning }
        annotations:
          summary: "A receiver of {{ $labels.tenant }} keeps failing. See `procura subscriptions list`."

      - alert: ProcuraManyRefusals
        expr: sum(rate(procura_http_requests_total{status=~"401|429"}[5m])) > 10
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: "Over 10 requests a second fail to authenticate or are rate limited."
