# Every replica of the API reports the whole plant, so each rule takes the max over a job's replicas
# and fires once. The thresholds are a starting point. alerts.test.yml tests every rule.
groups:
  - name: forespare-service
    rules:
      - alert: ForespareDown
        expr: max by (job) (up{job=~"forespare.*"}) == 0 or absent(up{job=~"forespare.*"})
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: No API replica can be scraped. Check the service and Prometheus' viewer token.

      - alert: ForespareDatabaseDown
        expr: min by (job) (forespare_database_up) == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: The API cannot read the database. Events are refused until it can.

      # The gauge is up for 30 seconds after a fault, and one fault is worth a look.
      - alert: ForespareInternalFault
        expr: max_over_time((max by (job) (forespare_internal_fault))[15m:15s]) == 1
        labels: {severity: critical}
        annotations:
          summary: Forespare has failed on its own work. Its log names the cause.

      - alert: ForesparePlantFileUnusable
        expr: max by (job) (forespare_plant_file_unusable) == 1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: The changed plant file is faulty, and a restart would fail. Run `forespare check`.

      - alert: ForespareReviewsOverdue
        expr: max by (job) (forespare_reviews_overdue) > 0
        for: 15m
        labels: {severity: critical}
        annotations:
          summary: "Reviews of {{ $value }} part(s) are late, so nothing is ordered for them."

      - alert: ForespareConsumerLagging
        expr: max by (job) (forespare_consumer_lag_messages) > 10000
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $value }} Kafka messages are not stored yet. Check the database, or add a worker."

      - alert: ForespareConsumerSilent
        expr: max by (job) (forespare_consumer_silence_seconds) > 120
        for: 3m
        labels: {severity: critical}
        annotations:
          summary: A Kafka partition has no stream worker. Its events wait in the topic.

      - alert: ForespareDataLost
        expr: max by (job) (forespare_open_losses) > 0
        labels: {severity: critical}
        annotations:
          summary: Events were lost, and automatic approval waits. Data health names the cause.

      - alert: ForespareSourceInTrouble
        expr: max by (job, source, cause) (forespare_source_troubles) > 0
        for: 3m
        labels: {severity: warning}
        annotations:
          summary: "The source {{ $labels.source }} has a trouble: {{ $labels.cause }}. See Data health."

      - alert: ForespareSourceSilent
        expr: max by (job, source) (forespare_source_silence_seconds{source!="kafka"}) > 120
        for: 3m
        labels: {severity: critical}
        annotations:
          summary: "Nothing is being read from {{ $labels.source }}. See Data health."

      - alert: ForespareDecisionsSlow
        expr: >-
          histogram_quantile(0.99,
            max by (job, le) (rate(forespare_decision_latency_seconds_bucket[10m]))) > 10
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: More than one decision in a hundred takes over ten seconds.

      - alert: ForespareEventsRejected
        expr: max by (job) (forespare_open_rejected_events) > 0
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: "{{ $value }} event(s) are set aside. Mend the cause and retry them, or discard them."

      - alert: ForespareOutboxStuck
        expr: max by (job, route) (forespare_outbox_age_seconds) > 900
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "A message has waited over 15 minutes for {{ $labels.route }}."

      - alert: ForespareDeliveriesFailed
        expr: max by (job) (forespare_deliveries{status="failed"}) > 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "The relay gave up on {{ $value }} message(s) or order(s). They wait for a retry."

      - alert: ForespareErpStale
        expr: max by (job) (forespare_stale_erps) > 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: An ERP has not been read for too long. Nothing is approved automatically.

      - alert: ForespareTuningStuck
        expr: max by (job) (forespare_tuning_wait_seconds) > 6 * 3600
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: A tuning job has waited over six hours. Check the policy workers, or add one.

  - name: forespare-plant
    rules:
      - alert: ForespareBackorders
        expr: max by (job) (forespare_backorders) > 0
        for: 8h
        labels: {severity: warning}
        annotations:
          summary: "There have been backorders for eight hours; {{ $value }} unit(s) now."

      - alert: ForespareShortage
        expr: max by (job) (forespare_open_warnings{kind="shortage"}) > 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "{{ $value }} part(s) run short before their supply comes. Chase the order, or send the batch short."

      - alert: ForespareFillRateLow
        expr: max by (job) (forespare_recent_fill_rate) < 0.9
        for: 1h
        labels: {severity: warning}
        annotations:
          summary: "The fill rate of the last 30 days is {{ $value | humanizePercentage }}."

      - alert: ForespareMachinesSilent
        expr: max by (job) (forespare_open_warnings{kind="silent"}) > 0
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: "{{ $value }} warning(s) of machines whose predictions have stopped are open."

      - alert: ForespareRepairsLate
        expr: max by (job, group) (forespare_shop_late_jobs) > 0
        for: 8h
        labels: {severity: warning}
        annotations:
          summary: "{{ $value }} job(s) in {{ $labels.group }} are past due and not yet on a bench."
