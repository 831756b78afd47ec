# The alerts and the dashboard expect every replica, workers included, under the job `procura`.
rule_files: [alerts.yaml]

scrape_configs:
  - job_name: procura
    scrape_interval: 15s
    static_configs:
      - targets: ["127.0.0.1:7700"]
