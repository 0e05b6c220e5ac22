# Each alert is quiet at 10 minutes and firing at 19. The last test is of counters that start above zero.
rule_files: [alerts.yml]
evaluation_interval: 1m

tests:
  - interval: 1m
    input_series:
      - { series: 'up{job="linepack",service="trade",instance="a"}', values: 1x10 0x10 }
      - { series: 'up{job="linepack",service="trade",instance="b"}', values: 1x20 }
      - { series: 'linepack_state{state="active",service="trade",instance="a"}', values: 1x10 stale }
      - { series: 'linepack_state{state="active",service="trade",instance="b"}', values: 0x20 }
    alert_rule_test:
      - { eval_time: 10m, alertname: LinepackServiceDown }
      - eval_time: 19m
        alertname: LinepackServiceDown
        exp_alerts:
          - exp_labels: { service: trade, severity: page }
            exp_annotations:
              summary: No copy of trade is active
              runbook: docs/runbook.md#linepackservicedown

  - interval: 1m
    input_series:
      - { series: 'linepack_state{state="halted",service="trade"}', values: 0x10 1x10 }
    alert_rule_test:
      - { eval_time: 10m, alertname: LinepackHalted }
      - eval_time: 19m
        alertname: LinepackHalted
        exp_alerts:
          - exp_labels: { service: trade, state: halted, severity: page }
            exp_annotations:
              summary: trade has halted rather than give a wrong result
              runbook: docs/runbook.md#linepackhalted

  - interval: 1m
    input_series:
      - { series: 'linepack_last_step_timestamp_seconds{service="trade"}', values: 0+60x10 600x10 }
    alert_rule_test:
      - { eval_time: 10m, alertname: LinepackStalled }
      - eval_time: 19m
        alertname: LinepackStalled
        exp_alerts:
          - exp_labels: { service: trade, severity: page }
            exp_annotations:
              summary: trade has finished no batch for 45 seconds
              runbook: docs/runbook.md#linepackstalled

  - interval: 1m
    input_series:
      - { series: 'linepack_peer_wait_seconds{service="capacity",peer="surrender"}', values: 5x10 60+60x10 }
    alert_rule_test:
      - { eval_time: 10m, alertname: LinepackWaitingForPeer }
      - eval_time: 19m
        alertname: LinepackWaitingForPeer
        exp_alerts:
          - exp_labels: { service: capacity, peer: surrender, severity: page }
            exp_annotations:
              summary: capacity has waited 30 seconds for surrender
              runbook: docs/runbook.md#linepackwaitingforpeer

  - interval: 1m
    input_series:
      - { series: 'linepack_journal_lag_records{service="trade"}', values: 0x6 90000x2 20000x12 }
    alert_rule_test:
      - { eval_time: 10m, alertname: LinepackLagging }
      - eval_time: 19m
        alertname: LinepackLagging
        exp_alerts:
          - exp_labels: { service: trade, severity: ticket }
            exp_annotations:
              summary: trade is over 10,000 records behind
              runbook: docs/runbook.md#linepacklagging

  - interval: 1m
    input_series:
      - { series: 'linepack_outbox_backlog_records{service="trade",instance="a"}', values: 50x20 }
      - { series: 'linepack_handling_seconds_count{service="trade",instance="a"}', values: 0+9x10 90x10 }
    alert_rule_test:
      - { eval_time: 10m, alertname: LinepackOutboxStuck }
      - eval_time: 19m
        alertname: LinepackOutboxStuck
        exp_alerts:
          - exp_labels: { service: trade, instance: a, severity: page }
            exp_annotations:
              summary: trade has committed results that it cannot publish
              runbook: docs/runbook.md#linepackoutboxstuck

  - interval: 1m
    input_series:
      - { series: 'linepack_messages_total{service="trade",reason="internal_error"}', values: 0x12 1x8 }
      - { series: 'linepack_messages_total{service="trade",reason="below_reserve"}', values: 0+1x20 }
    alert_rule_test:
      - { eval_time: 10m, alertname: LinepackInternalError }
      - eval_time: 19m
        alertname: LinepackInternalError
        exp_alerts:
          - exp_labels: { service: trade, reason: internal_error, severity: page }
            exp_annotations:
              summary: trade rejected a message because of a bug
              runbook: docs/runbook.md#linepackinternalerror

  - interval: 1m
    input_series:
      - { series: 'linepack_dead_letters_total{reason="not_json"}', values: 0x12 1x8 }
    alert_rule_test:
      - { eval_time: 10m, alertname: LinepackDeadLetters }
      - eval_time: 19m
        alertname: LinepackDeadLetters
        exp_alerts:
          - exp_labels: { reason: not_json, severity: ticket }
            exp_annotations:
              summary: Records are being refused as not_json
              runbook: docs/runbook.md#linepackdeadletters

  - interval: 1m
    input_series:
      - { series: 'linepack_deadlines_missed_total{service="trade",type="bid.allocated"}', values: 0x12 1x8 }
    alert_rule_test:
      - { eval_time: 10m, alertname: LinepackDeadlineMissed }
      - eval_time: 19m
        alertname: LinepackDeadlineMissed
        exp_alerts:
          - exp_labels: { service: trade, type: bid.allocated, severity: page }
            exp_annotations:
              summary: bid.allocated was published after the Code's deadline
              runbook: docs/runbook.md#linepackdeadlinemissed

  - interval: 1m
    input_series:
      - { series: 'linepack_shortfalls_unmet_total{service="surrender"}', values: 0x12 1x8 }
    alert_rule_test:
      - { eval_time: 10m, alertname: LinepackShortfallUnmet }
      - eval_time: 19m
        alertname: LinepackShortfallUnmet
        exp_alerts:
          - exp_labels: { severity: page }
            exp_annotations:
              summary: Offers did not cover a Firm Capacity Shortfall
              runbook: docs/runbook.md#linepackshortfallunmet

  - interval: 1m
    input_series:
      - { series: 'linepack_cash_calls_total{event="overdue"}', values: 0x12 1x8 }
      - { series: 'linepack_cash_calls_total{event="issued"}', values: 0+1x20 }
    alert_rule_test:
      - { eval_time: 10m, alertname: LinepackCashCallOverdue }
      - eval_time: 19m
        alertname: LinepackCashCallOverdue
        exp_alerts:
          - exp_labels: { severity: ticket }
            exp_annotations:
              summary: A cash call is overdue
              runbook: docs/runbook.md#linepackcashcalloverdue

  - interval: 1m
    input_series:
      - { series: 'linepack_held_seconds{topic="payment.recorded",partition="0"}', values: 2x18 30 }
    alert_rule_test:
      - { eval_time: 10m, alertname: LinepackHeldUp }
      - eval_time: 19m
        alertname: LinepackHeldUp
        exp_alerts:
          - exp_labels: { topic: payment.recorded, partition: "0", severity: page }
            exp_annotations:
              summary: The market is held up by payment.recorded, partition 0
              runbook: docs/runbook.md#linepackheldup

  - interval: 1m
    input_series:
      - { series: 'linepack_logs_replaced_total{topic="charge.raised"}', values: _x12 1x8 }
    alert_rule_test:
      - { eval_time: 10m, alertname: LinepackLogReplaced }
      - eval_time: 19m
        alertname: LinepackLogReplaced
        exp_alerts:
          - exp_labels: { topic: charge.raised, severity: page }
            exp_annotations:
              summary: Kafka has lost records of charge.raised
              runbook: docs/runbook.md#linepacklogreplaced

  - interval: 1m
    input_series:
      - { series: 'linepack_stray_records_total{topic="journal"}', values: _x12 1x8 }
    alert_rule_test:
      - { eval_time: 10m, alertname: LinepackStrayRecords }
      - eval_time: 19m
        alertname: LinepackStrayRecords
        exp_alerts:
          - exp_labels: { topic: journal, severity: ticket }
            exp_annotations:
              summary: Something other than Linepack is writing to journal
              runbook: docs/runbook.md#linepackstrayrecords

  - interval: 1m
    input_series:
      - { series: 'linepack_overdue_settlements{service="credit"}', values: 0x12 2x8 }
    alert_rule_test:
      - { eval_time: 10m, alertname: LinepackUnsettledDays }
      - eval_time: 19m
        alertname: LinepackUnsettledDays
        exp_alerts:
          - exp_labels: { severity: ticket }
            exp_annotations:
              summary: Days that should have been settled have not been
              runbook: docs/runbook.md#linepackunsettleddays

  # A process is first scraped at 100 minutes, having counted one. At 200 it restarts, and counts one between scrapes.
  - interval: 1m
    input_series:
      - { series: 'process_start_time_seconds{instance="a"}', values: _x100 5990x99 11990x99 }
      - series: 'linepack_messages_total{service="trade",instance="a",reason="internal_error"}'
        values: _x100 1x199
      - series: 'linepack_dead_letters_total{instance="a",reason="not_json"}'
        values: _x100 1x199
      - series: 'linepack_deadlines_missed_total{service="trade",instance="a",type="bid.allocated"}'
        values: _x100 1x199
      - series: 'linepack_shortfalls_unmet_total{instance="a"}'
        values: _x100 1x199
      - series: 'linepack_cash_calls_total{instance="a",event="overdue"}'
        values: _x100 1x199
    alert_rule_test:
      - eval_time: 101m
        alertname: LinepackInternalError
        exp_alerts: &internalerror
          - exp_labels: { service: trade, instance: a, reason: internal_error, severity: page }
            exp_annotations:
              summary: trade rejected a message because of a bug
              runbook: docs/runbook.md#linepackinternalerror
      - { eval_time: 190m, alertname: LinepackInternalError }
      - { eval_time: 201m, alertname: LinepackInternalError, exp_alerts: *internalerror }
      - { eval_time: 290m, alertname: LinepackInternalError }
      - eval_time: 101m
        alertname: LinepackDeadLetters
        exp_alerts: &deadletters
          - exp_labels: { reason: not_json, severity: ticket }
            exp_annotations:
              summary: Records are being refused as not_json
              runbook: docs/runbook.md#linepackdeadletters
      - { eval_time: 190m, alertname: LinepackDeadLetters }
      - { eval_time: 201m, alertname: LinepackDeadLetters, exp_alerts: *deadletters }
      - { eval_time: 290m, alertname: LinepackDeadLetters }
      - eval_time: 101m
        alertname: LinepackDeadlineMissed
        exp_alerts: &deadlinemissed
          - exp_labels: { service: trade, type: bid.allocated, severity: page }
            exp_annotations:
              summary: bid.allocated was published after the Code's deadline
              runbook: docs/runbook.md#linepackdeadlinemissed
      - { eval_time: 190m, alertname: LinepackDeadlineMissed }
      - { eval_time: 201m, alertname: LinepackDeadlineMissed, exp_alerts: *deadlinemissed }
      - { eval_time: 290m, alertname: LinepackDeadlineMissed }
      - eval_time: 101m
        alertname: LinepackShortfallUnmet
        exp_alerts: &shortfallunmet
          - exp_labels: { severity: page }
            exp_annotations:
              summary: Offers did not cover a Firm Capacity Shortfall
              runbook: docs/runbook.md#linepackshortfallunmet
      - { eval_time: 190m, alertname: LinepackShortfallUnmet }
      - { eval_time: 201m, alertname: LinepackShortfallUnmet, exp_alerts: *shortfallunmet }
      - { eval_time: 290m, alertname: LinepackShortfallUnmet }
      - eval_time: 101m
        alertname: LinepackCashCallOverdue
        exp_alerts: &cashcalloverdue
          - exp_labels: { severity: ticket }
            exp_annotations:
              summary: A cash call is overdue
              runbook: docs/runbook.md#linepackcashcalloverdue
      - { eval_time: 190m, alertname: LinepackCashCallOverdue }
      - { eval_time: 201m, alertname: LinepackCashCallOverdue, exp_alerts: *cashcalloverdue }
      - { eval_time: 290m, alertname: LinepackCashCallOverdue }

  - interval: 1m
    input_series:
      - { series: 'linepack_gateway_requests_total{kind="send", status="503"}', values: 0x10 120+120x20 }
      - { series: 'linepack_gateway_requests_total{kind="send", status="202"}', values: 0x10 120+120x20 }
      - { series: 'linepack_gateway_requests_total{kind="send", status="429"}', values: 0x10 120+120x20 }
    alert_rule_test:
      - { eval_time: 10m, alertname: LinepackGatewayFailing }
      - eval_time: 30m
        alertname: LinepackGatewayFailing
        exp_alerts:
          - exp_labels: { severity: page }
            exp_annotations:
              summary: The gateway is failing Users' requests
              runbook: docs/runbook.md#linepackgatewayfailing
      - { eval_time: 10m, alertname: LinepackGatewayUnanswered }
      - eval_time: 30m
        alertname: LinepackGatewayUnanswered
        exp_alerts:
          - exp_labels: { severity: ticket }
            exp_annotations:
              summary: Users' messages are not being answered in time
              runbook: docs/runbook.md#linepackgatewayunanswered
      - { eval_time: 10m, alertname: LinepackGatewayThrottling }
      - eval_time: 30m
        alertname: LinepackGatewayThrottling
        exp_alerts:
          - exp_labels: { severity: ticket }
            exp_annotations:
              summary: A User is being held to its rate limit
              runbook: docs/runbook.md#linepackgatewaythrottling

  - name: what stays on the Today page
    interval: 1m
    input_series:
      - { series: 'linepack_today_items{kind="no_prices"}', values: 1x800 }
      - { series: 'linepack_today_items{kind="near_limit"}', values: 1x800 }
    alert_rule_test:
      - { eval_time: 11h, alertname: LinepackInputsMissing }
      - eval_time: 13h
        alertname: LinepackInputsMissing
        exp_alerts:
          - exp_labels: { severity: ticket, kind: no_prices }
            exp_annotations:
              summary: "The console's Today page has listed no_prices for 12 hours"
              runbook: docs/runbook.md#linepackinputsmissing
