# Alert rules for fieldtap. List this file under `rule_files` in prometheus.yml.
# FieldtapDown assumes that the scrape job is named "fieldtap".
groups:
  - name: fieldtap-listener
    rules:
      - alert: FieldtapDown
        expr: up{job="fieldtap"} == 0
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "fieldtap on {{ $labels.instance }} does not answer, so its buses are not watched."
      - alert: FieldtapSourceDown
        expr: fieldtap_source_up == 0
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: "The sniffer of {{ $labels.bus }} cannot be read. Check its cable."
      - alert: FieldtapCaptureGaps
        expr: increase(fieldtap_capture_gaps_total[15m]) > 3
        labels: {severity: warning}
        annotations:
          summary: "The sniffer of {{ $labels.bus }} keeps missing traffic. The bus is not at fault."
      - alert: FieldtapRecordingStopped
        expr: fieldtap_recording_up == 0
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.bus }} is not being recorded. Check the disk."

  - name: fieldtap-bus
    rules:
      - alert: FieldbusSilent
        expr: fieldtap_bus_silent == 1 unless fieldtap_source_up == 0
        for: 30s
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.bus }} is silent. Check that its master runs."
      - alert: FieldbusOnlyNoise
        expr: fieldtap_bus_only_noise == 1 unless fieldtap_source_up == 0
        for: 30s
        labels: {severity: critical}
        annotations:
          summary: "Only noise is heard on {{ $labels.bus }}. Check the baud rate and the wiring."
      - alert: FieldbusStationLost
        expr: fieldtap_station_present == 0 unless ignoring (station) fieldtap_bus_only_noise == 1
        for: 30s
        labels: {severity: critical}
        annotations:
          summary: "Station {{ $labels.station }} on {{ $labels.bus }} is gone. Check its power and its connector."
      - alert: FieldbusStationMissing
        expr: fieldtap_stations{state="missing"} > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "A master on {{ $labels.bus }} keeps asking an address that has never answered."
      - alert: FieldbusStationsDropOut
        expr: increase(fieldtap_events_total{kind="station_lost"}[15m]) > 2.5
        labels: {severity: warning}
        annotations:
          summary: "Stations on {{ $labels.bus }} keep dropping out."
      - alert: FieldbusNoDataExchange
        expr: fieldtap_station_data_exchange == 0 unless fieldtap_station_present == 0
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "Station {{ $labels.station }} on {{ $labels.bus }} answers but exchanges no data."
      - alert: FieldbusDiagnosis
        expr: fieldtap_station_diagnosis == 1
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: "Station {{ $labels.station }} on {{ $labels.bus }} reports a fault of its own."
      - alert: FieldbusTokenLost
        expr: increase(fieldtap_events_total{kind="token_lost"}[10m]) > 0
        labels: {severity: critical}
        annotations:
          summary: "The token was lost on {{ $labels.bus }}. Look for a master that restarts, or for noise."
      - alert: FieldbusDamagedFrames
        expr: >
          rate(fieldtap_damaged_frames_total[5m])
            > 0.001 * (rate(fieldtap_frames_total[5m]) + rate(fieldtap_damaged_frames_total[5m]))
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "Over 0.1 % of the frames on {{ $labels.bus }} are damaged. Check termination and shielding."
      - alert: FieldbusRetries
        expr: rate(fieldtap_station_retries_total[5m]) > 0.01 * rate(fieldtap_station_requests_total[5m])
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "Over 1 % of the requests to station {{ $labels.station }} on {{ $labels.bus }} are repeated."
      - alert: FieldbusRotationNearTtr
        expr: >
          rate(fieldtap_station_rotation_seconds_sum[5m]) / rate(fieldtap_station_rotation_seconds_count[5m])
            > ignoring (station) group_left 0.9 * fieldtap_ttr_seconds
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "The mean rotation at station {{ $labels.station }} on {{ $labels.bus }} is over 90 % of TTR."
      - alert: FieldbusQueueStarves
        expr: fieldtap_queue_saturated == 1
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "Station {{ $labels.station }} on {{ $labels.bus }} cannot send all it has at priority {{ $labels.priority }}."
      - alert: FieldbusDepartsFromModel
        expr: increase(fieldtap_events_total{kind="departure"}[15m]) > 0
        labels: {severity: warning}
        annotations:
          summary: "The timing of {{ $labels.bus }} departs from its model. The page says how."
      - alert: FieldbusPortsFailing
        expr: fieldtap_ports{state=~"silent|stale"} > 0
        for: 30s
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.bus }} has {{ $labels.state }} process data ports."
      - alert: FieldbusSideFailed
        expr: fieldtap_side_failed == 1
        for: 30s
        labels: {severity: warning}
        annotations:
          summary: "Side {{ $labels.side }} of {{ $labels.bus }} has failed, so the bus has no spare."
