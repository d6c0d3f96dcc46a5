# promtool test rules deploy/prometheus/alerts.test.yml
# Instances a and b are two replicas of the API: an alert fires once, with the plant's value.
rule_files: [alerts.yml]
evaluation_interval: 1m
tests:
  - name: one replica down is not an outage, both are
    interval: 1m
    input_series:
      - series: up{job="forespare", instance="a"}
        values: 0x20
      - series: up{job="forespare", instance="b"}
        values: 1x9 0x10
    alert_rule_test:
      - {alertname: ForespareDown, eval_time: 9m, exp_alerts: []}
      - alertname: ForespareDown
        eval_time: 13m
        exp_alerts:
          - exp_labels: {job: forespare, severity: critical}
            exp_annotations:
              summary: "No API replica can be scraped. Check the service and Prometheus' viewer token."

  - name: no target at all is an outage
    interval: 1m
    input_series: []
    alert_rule_test:
      - {alertname: ForespareDown, eval_time: 1m, exp_alerts: []}
      - alertname: ForespareDown
        eval_time: 3m
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations:
              summary: "No API replica can be scraped. Check the service and Prometheus' viewer token."

  - name: one replica without its database is enough
    interval: 1m
    input_series:
      - series: forespare_database_up{job="forespare", instance="a"}
        values: 1x20
      - series: forespare_database_up{job="forespare", instance="b"}
        values: 1 0 1 1 0x5 1x5
    alert_rule_test:
      - {alertname: ForespareDatabaseDown, eval_time: 3m, exp_alerts: []}
      - alertname: ForespareDatabaseDown
        eval_time: 7m
        exp_alerts:
          - exp_labels: {job: forespare, severity: critical}
            exp_annotations:
              summary: "The API cannot read the database. Events are refused until it can."
      - {alertname: ForespareDatabaseDown, eval_time: 11m, exp_alerts: []}

  - name: a plant file that stays faulty
    interval: 1m
    input_series:
      - series: forespare_plant_file_unusable{job="forespare", instance="a"}
        values: 1x9 0
      - series: forespare_plant_file_unusable{job="forespare", instance="b"}
        values: 1x9 0
    alert_rule_test:
      - {alertname: ForesparePlantFileUnusable, eval_time: 4m, exp_alerts: []}
      - alertname: ForesparePlantFileUnusable
        eval_time: 6m
        exp_alerts:
          - exp_labels: {job: forespare, severity: warning}
            exp_annotations:
              summary: "The changed plant file is faulty, and a restart would fail. Run `forespare check`."
      - {alertname: ForesparePlantFileUnusable, eval_time: 10m, exp_alerts: []}

  - name: reviews that stay late
    interval: 1m
    input_series:
      - series: forespare_reviews_overdue{job="forespare", instance="a"}
        values: 3x20
      - series: forespare_reviews_overdue{job="forespare", instance="b"}
        values: 3x20
    alert_rule_test:
      - {alertname: ForespareReviewsOverdue, eval_time: 14m, exp_alerts: []}
      - alertname: ForespareReviewsOverdue
        eval_time: 16m
        exp_alerts:
          - exp_labels: {job: forespare, severity: critical}
            exp_annotations:
              summary: "Reviews of 3 part(s) are late, so nothing is ordered for them."

  - name: two replicas do not double the lag
    interval: 1m
    input_series:
      - series: forespare_consumer_lag_messages{job="forespare", instance="a"}
        values: 6000x19 25000x15
      - series: forespare_consumer_lag_messages{job="forespare", instance="b"}
        values: 6000x19 25000x15
    alert_rule_test:
      - {alertname: ForespareConsumerLagging, eval_time: 19m, exp_alerts: []}
      - alertname: ForespareConsumerLagging
        eval_time: 31m
        exp_alerts:
          - exp_labels: {job: forespare, severity: warning}
            exp_annotations:
              summary: "25000 Kafka messages are not stored yet. Check the database, or add a worker."

  - name: a partition that lost its worker
    interval: 1m
    input_series:
      - series: forespare_consumer_silence_seconds{job="forespare", instance="a"}
        values: 5x9 60+60x10
      - series: forespare_consumer_silence_seconds{job="forespare", instance="b"}
        values: 5x9 60+60x10
    alert_rule_test:
      - {alertname: ForespareConsumerSilent, eval_time: 12m, exp_alerts: []}
      - alertname: ForespareConsumerSilent
        eval_time: 16m
        exp_alerts:
          - exp_labels: {job: forespare, severity: critical}
            exp_annotations:
              summary: "A Kafka partition has no stream worker. Its events wait in the topic."

  - name: slow decisions after quick ones
    interval: 1m
    input_series:
      - series: forespare_decision_latency_seconds_bucket{job="forespare", instance="a", le="10.0"}
        values: 0+10x30 300x30
      - series: forespare_decision_latency_seconds_bucket{job="forespare", instance="b", le="10.0"}
        values: 0+10x30 300x30
      - series: forespare_decision_latency_seconds_bucket{job="forespare", instance="a", le="60.0"}
        values: 0+10x61
      - series: forespare_decision_latency_seconds_bucket{job="forespare", instance="b", le="60.0"}
        values: 0+10x61
      - series: forespare_decision_latency_seconds_bucket{job="forespare", instance="a", le="+Inf"}
        values: 0+10x61
      - series: forespare_decision_latency_seconds_bucket{job="forespare", instance="b", le="+Inf"}
        values: 0+10x61
    alert_rule_test:
      - {alertname: ForespareDecisionsSlow, eval_time: 30m, exp_alerts: []}
      - alertname: ForespareDecisionsSlow
        eval_time: 55m
        exp_alerts:
          - exp_labels: {job: forespare, severity: warning}
            exp_annotations:
              summary: "More than one decision in a hundred takes over ten seconds."

  - name: rejected events that nobody settles
    interval: 1m
    input_series:
      - series: forespare_open_rejected_events{job="forespare", instance="a"}
        values: 2x39 0
      - series: forespare_open_rejected_events{job="forespare", instance="b"}
        values: 2x39 0
    alert_rule_test:
      - {alertname: ForespareEventsRejected, eval_time: 29m, exp_alerts: []}
      - alertname: ForespareEventsRejected
        eval_time: 31m
        exp_alerts:
          - exp_labels: {job: forespare, severity: warning}
            exp_annotations:
              summary: "2 event(s) are set aside. Mend the cause and retry them, or discard them."
      - {alertname: ForespareEventsRejected, eval_time: 40m, exp_alerts: []}

  - name: only the stuck route is named
    interval: 1m
    input_series:
      - series: forespare_outbox_age_seconds{job="forespare", instance="a", route="relay"}
        values: 0+60x30
      - series: forespare_outbox_age_seconds{job="forespare", instance="b", route="relay"}
        values: 0+60x30
      - series: forespare_outbox_age_seconds{job="forespare", instance="a", route="kafka"}
        values: 1x30
    alert_rule_test:
      - {alertname: ForespareOutboxStuck, eval_time: 15m, exp_alerts: []}
      - alertname: ForespareOutboxStuck
        eval_time: 22m
        exp_alerts:
          - exp_labels: {job: forespare, route: relay, severity: critical}
            exp_annotations:
              summary: "A message has waited over 15 minutes for relay."

  - name: pending deliveries are not failed ones
    interval: 1m
    input_series:
      - series: forespare_deliveries{job="forespare", instance="a", status="failed"}
        values: 0x9 1x5
      - series: forespare_deliveries{job="forespare", instance="b", status="failed"}
        values: 0x9 1x5
      - series: forespare_deliveries{job="forespare", instance="a", status="pending"}
        values: 7x15
    alert_rule_test:
      - {alertname: ForespareDeliveriesFailed, eval_time: 9m, exp_alerts: []}
      - alertname: ForespareDeliveriesFailed
        eval_time: 12m
        exp_alerts:
          - exp_labels: {job: forespare, severity: critical}
            exp_annotations:
              summary: "The relay gave up on 1 message(s) or order(s). They wait for a retry."

  - name: an ERP that is no longer read
    interval: 1m
    input_series:
      - series: forespare_stale_erps{job="forespare", instance="a"}
        values: 0x9 1x5
    alert_rule_test:
      - {alertname: ForespareErpStale, eval_time: 9m, exp_alerts: []}
      - alertname: ForespareErpStale
        eval_time: 12m
        exp_alerts:
          - exp_labels: {job: forespare, severity: critical}
            exp_annotations:
              summary: An ERP has not been read for too long. Nothing is approved automatically.

  - name: a tuning job that no worker finishes
    interval: 1m
    input_series:
      - series: forespare_tuning_wait_seconds{job="forespare", instance="a"}
        values: 21000+60x20
      - series: forespare_tuning_wait_seconds{job="forespare", instance="b"}
        values: 21000+60x20
    alert_rule_test:
      - {alertname: ForespareTuningStuck, eval_time: 10m, exp_alerts: []}
      - alertname: ForespareTuningStuck
        eval_time: 17m
        exp_alerts:
          - exp_labels: {job: forespare, severity: warning}
            exp_annotations:
              summary: "A tuning job has waited over six hours. Check the policy workers, or add one."

  - name: backorders that last a whole shift
    interval: 1m
    input_series:
      - series: forespare_backorders{job="forespare", instance="a"}
        values: 4x490
      - series: forespare_backorders{job="forespare", instance="b"}
        values: 4x490
    alert_rule_test:
      - {alertname: ForespareBackorders, eval_time: 7h59m, exp_alerts: []}
      - alertname: ForespareBackorders
        eval_time: 8h1m
        exp_alerts:
          - exp_labels: {job: forespare, severity: warning}
            exp_annotations:
              summary: "There have been backorders for eight hours; 4 unit(s) now."

  - name: a fill rate that falls below the floor
    interval: 1m
    input_series:
      - series: forespare_recent_fill_rate{job="forespare", instance="a"}
        values: 0.9x69 0.85x70
      - series: forespare_recent_fill_rate{job="forespare", instance="b"}
        values: 0.9x69 0.85x70
    alert_rule_test:
      - {alertname: ForespareFillRateLow, eval_time: 69m, exp_alerts: []}
      - alertname: ForespareFillRateLow
        eval_time: 131m
        exp_alerts:
          - exp_labels: {job: forespare, severity: warning}
            exp_annotations:
              summary: "The fill rate of the last 30 days is 85%."

  - name: only silence counts as silence
    interval: 1m
    input_series:
      - series: forespare_open_warnings{job="forespare", instance="a", kind="silent"}
        values: 0x39 2x40
      - series: forespare_open_warnings{job="forespare", instance="b", kind="silent"}
        values: 0x39 2x40
      - series: forespare_open_warnings{job="forespare", instance="a", kind="overdue"}
        values: 5x80
    alert_rule_test:
      - {alertname: ForespareMachinesSilent, eval_time: 39m, exp_alerts: []}
      - alertname: ForespareMachinesSilent
        eval_time: 71m
        exp_alerts:
          - exp_labels: {job: forespare, severity: warning}
            exp_annotations:
              summary: "2 warning(s) of machines whose predictions have stopped are open."

  - name: only the late group is named
    interval: 1m
    input_series:
      - series: forespare_shop_late_jobs{job="forespare", instance="a", group="electrical"}
        values: 3x490
      - series: forespare_shop_late_jobs{job="forespare", instance="b", group="electrical"}
        values: 3x490
      - series: forespare_shop_late_jobs{job="forespare", instance="a", group="mechanical"}
        values: 0x490
    alert_rule_test:
      - {alertname: ForespareRepairsLate, eval_time: 7h59m, exp_alerts: []}
      - alertname: ForespareRepairsLate
        eval_time: 8h1m
        exp_alerts:
          - exp_labels: {job: forespare, group: electrical, severity: warning}
            exp_annotations:
              summary: "3 job(s) in electrical are past due and not yet on a bench."

  - name: one brief fault on one replica is told for a quarter of an hour
    interval: 15s
    input_series:
      - series: forespare_internal_fault{job="forespare", instance="a"}
        values: 0x100
      - series: forespare_internal_fault{job="forespare", instance="b"}
        values: 0x8 1 1 0x90
    alert_rule_test:
      - {alertname: ForespareInternalFault, eval_time: 2m, exp_alerts: []}
      - alertname: ForespareInternalFault
        eval_time: 16m
        exp_alerts:
          - exp_labels: {job: forespare, severity: critical}
            exp_annotations:
              summary: "Forespare has failed on its own work. Its log names the cause."
      - {alertname: ForespareInternalFault, eval_time: 19m, exp_alerts: []}

  - name: a shortage that stays, among other warnings
    interval: 1m
    input_series:
      - series: forespare_open_warnings{job="forespare", instance="a", kind="shortage"}
        values: 2x19 0x5
      - series: forespare_open_warnings{job="forespare", instance="b", kind="shortage"}
        values: 2x19 0x5
      - series: forespare_open_warnings{job="forespare", instance="a", kind="overdue"}
        values: 7x25
    alert_rule_test:
      - {alertname: ForespareShortage, eval_time: 14m, exp_alerts: []}
      - alertname: ForespareShortage
        eval_time: 16m
        exp_alerts:
          - exp_labels: {job: forespare, severity: warning}
            exp_annotations:
              summary: "2 part(s) run short before their supply comes. Chase the order, or send the batch short."
      - {alertname: ForespareShortage, eval_time: 21m, exp_alerts: []}

  - name: a loss until it is acknowledged, a trouble that lasts, and a dead bridge
    interval: 1m
    input_series:
      - series: forespare_open_losses{job="forespare", instance="a"}
        values: 0 0 1x7 0x5
      - series: forespare_source_troubles{job="forespare", instance="a", source="kafka", cause="cannot_join"}
        values: 1x9 stale
      - series: forespare_source_silence_seconds{job="forespare", instance="a", source="mqtt"}
        values: 0+60x9 1x5
      - series: forespare_source_silence_seconds{job="forespare", instance="a", source="kafka"}
        values: 0+60x15
    alert_rule_test:
      - {alertname: ForespareDataLost, eval_time: 1m, exp_alerts: []}
      - alertname: ForespareDataLost
        eval_time: 2m
        exp_alerts:
          - exp_labels: {job: forespare, severity: critical}
            exp_annotations:
              summary: "Events were lost, and automatic approval waits. Data health names the cause."
      - {alertname: ForespareDataLost, eval_time: 11m, exp_alerts: []}
      - {alertname: ForespareSourceInTrouble, eval_time: 2m, exp_alerts: []}
      - alertname: ForespareSourceInTrouble
        eval_time: 4m
        exp_alerts:
          - exp_labels: {job: forespare, severity: warning, source: kafka, cause: cannot_join}
            exp_annotations:
              summary: "The source kafka has a trouble: cannot_join. See Data health."
      - {alertname: ForespareSourceInTrouble, eval_time: 11m, exp_alerts: []}
      - {alertname: ForespareSourceSilent, eval_time: 5m, exp_alerts: []}
      - alertname: ForespareSourceSilent
        eval_time: 7m
        exp_alerts:
          - exp_labels: {job: forespare, severity: critical, source: mqtt}
            exp_annotations:
              summary: "Nothing is being read from mqtt. See Data health."
      - {alertname: ForespareSourceSilent, eval_time: 11m, exp_alerts: []}
