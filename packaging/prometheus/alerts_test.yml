# promtool test rules alerts_test.yml
# Each alert gets one series that must fire it and one that must not.
rule_files: [alerts.yml]
evaluation_interval: 1m
tests:
  - interval: 1m
    input_series:
      - {series: 'up{job="fieldtap",instance="a"}', values: 0x15}
      - {series: 'up{job="fieldtap",instance="b"}', values: 1x15}
      - {series: 'up{job="node",instance="c"}', values: 0x15}
    alert_rule_test:
      - alertname: FieldtapDown
        eval_time: 10m
        exp_alerts:
          - exp_labels: {job: "fieldtap", instance: "a", severity: "warning"}
            exp_annotations: {summary: "fieldtap on a does not answer, so its buses are not watched."}
  - interval: 1m
    input_series:
      - {series: 'fieldtap_source_up{bus="a"}', values: 0x15}
      - {series: 'fieldtap_source_up{bus="b"}', values: 1x9 0 1x4}
    alert_rule_test:
      - alertname: FieldtapSourceDown
        eval_time: 10m
        exp_alerts:
          - exp_labels: {bus: "a", severity: "warning"}
            exp_annotations: {summary: "The sniffer of a cannot be read. Check its cable."}
  - interval: 1m
    input_series:
      - {series: 'fieldtap_capture_gaps_total{bus="a"}', values: 0+1x15}
      - {series: 'fieldtap_capture_gaps_total{bus="b"}', values: 50x7 51x7}
    alert_rule_test:
      - alertname: FieldtapCaptureGaps
        eval_time: 15m
        exp_alerts:
          - exp_labels: {bus: "a", severity: "warning"}
            exp_annotations: {summary: "The sniffer of a keeps missing traffic. The bus is not at fault."}
  - interval: 1m
    input_series:
      - {series: 'fieldtap_recording_up{bus="a"}', values: 0x15}
      - {series: 'fieldtap_recording_up{bus="b"}', values: 1x15}
    alert_rule_test:
      - alertname: FieldtapRecordingStopped
        eval_time: 10m
        exp_alerts:
          - exp_labels: {bus: "a", severity: "warning"}
            exp_annotations: {summary: "a is not being recorded. Check the disk."}
  - interval: 1m
    input_series:
      - {series: 'fieldtap_bus_silent{bus="a"}', values: 1x15}
      - {series: 'fieldtap_source_up{bus="a"}', values: 1x15}
      - {series: 'fieldtap_bus_silent{bus="unplugged"}', values: 1x15}
      - {series: 'fieldtap_source_up{bus="unplugged"}', values: 0x15}
    alert_rule_test:
      - alertname: FieldbusSilent
        eval_time: 10m
        exp_alerts:
          - exp_labels: {bus: "a", severity: "critical"}
            exp_annotations: {summary: "a is silent. Check that its master runs."}
  - interval: 1m
    input_series:
      - {series: 'fieldtap_station_present{bus="a",station="7"}', values: 1x4 0x10}
      - {series: 'fieldtap_station_present{bus="a",station="8"}', values: 0x4 1x10}
      - {series: 'fieldtap_station_present{bus="b",station="7"}', values: 1x4 0x10}
      - {series: 'fieldtap_bus_only_noise{bus="a"}', values: 0x15}
      - {series: 'fieldtap_bus_only_noise{bus="b"}', values: 0x4 1x10}
    alert_rule_test:
      - alertname: FieldbusOnlyNoise
        eval_time: 10m
        exp_alerts:
          - exp_labels: {bus: "b", severity: "critical"}
            exp_annotations: {summary: "Only noise is heard on b. Check the baud rate and the wiring."}
      - alertname: FieldbusStationLost
        eval_time: 10m
        exp_alerts:
          - exp_labels: {bus: "a", station: "7", severity: "critical"}
            exp_annotations: {summary: "Station 7 on a is gone. Check its power and its connector."}
  - interval: 1m
    input_series:
      - {series: 'fieldtap_stations{bus="a",state="missing"}', values: 1x15}
      - {series: 'fieldtap_stations{bus="a",state="present"}', values: 9x15}
    alert_rule_test:
      - alertname: FieldbusStationMissing
        eval_time: 10m
        exp_alerts:
          - exp_labels: {bus: "a", state: "missing", severity: "warning"}
            exp_annotations: {summary: "A master on a keeps asking an address that has never answered."}
  - interval: 1m
    input_series:
      - {series: 'fieldtap_events_total{bus="a",kind="station_lost"}', values: 0x5 1 2 3x8}
      - {series: 'fieldtap_events_total{bus="b",kind="station_lost"}', values: 0x5 1 2x9}
    alert_rule_test:
      - alertname: FieldbusStationsDropOut
        eval_time: 15m
        exp_alerts:
          - exp_labels: {bus: "a", kind: "station_lost", severity: "warning"}
            exp_annotations: {summary: "Stations on a keep dropping out."}
  - interval: 1m
    input_series:
      - {series: 'fieldtap_station_data_exchange{bus="a",station="7"}', values: 0x15}
      - {series: 'fieldtap_station_present{bus="a",station="7"}', values: 1x15}
      - {series: 'fieldtap_station_data_exchange{bus="a",station="8"}', values: 0x15}
      - {series: 'fieldtap_station_present{bus="a",station="8"}', values: 0x15}
    alert_rule_test:
      - alertname: FieldbusNoDataExchange
        eval_time: 10m
        exp_alerts:
          - exp_labels: {bus: "a", station: "7", severity: "warning"}
            exp_annotations: {summary: "Station 7 on a answers but exchanges no data."}
  - interval: 1m
    input_series:
      - {series: 'fieldtap_station_diagnosis{bus="a",station="7"}', values: 1x15}
      - {series: 'fieldtap_station_diagnosis{bus="a",station="8"}', values: 0x15}
    alert_rule_test:
      - alertname: FieldbusDiagnosis
        eval_time: 10m
        exp_alerts:
          - exp_labels: {bus: "a", station: "7", severity: "warning"}
            exp_annotations: {summary: "Station 7 on a reports a fault of its own."}
  - interval: 1m
    input_series:
      - {series: 'fieldtap_events_total{bus="a",kind="token_lost"}', values: 0x5 1x9}
      - {series: 'fieldtap_events_total{bus="restarted",kind="token_lost"}', values: 4x5 0x9}
    alert_rule_test:
      - alertname: FieldbusTokenLost
        eval_time: 10m
        exp_alerts:
          - exp_labels: {bus: "a", kind: "token_lost", severity: "critical"}
            exp_annotations: {summary: "The token was lost on a. Look for a master that restarts, or for noise."}
  - interval: 1m
    input_series:
      - {series: 'fieldtap_frames_total{bus="a"}', values: 0+10000x15}
      - {series: 'fieldtap_damaged_frames_total{bus="a"}', values: 0+20x15}
      - {series: 'fieldtap_frames_total{bus="b"}', values: 0+10000x15}
      - {series: 'fieldtap_damaged_frames_total{bus="b"}', values: 0+5x15}
    alert_rule_test:
      - alertname: FieldbusDamagedFrames
        eval_time: 15m
        exp_alerts:
          - exp_labels: {bus: "a", severity: "warning"}
            exp_annotations: {summary: "Over 0.1 % of the frames on a are damaged. Check termination and shielding."}
  - interval: 1m
    input_series:
      - {series: 'fieldtap_station_requests_total{bus="a",station="7"}', values: 0+1000x15}
      - {series: 'fieldtap_station_retries_total{bus="a",station="7"}', values: 0+20x15}
      - {series: 'fieldtap_station_requests_total{bus="a",station="8"}', values: 0+1000x15}
      - {series: 'fieldtap_station_retries_total{bus="a",station="8"}', values: 0+5x15}
    alert_rule_test:
      - alertname: FieldbusRetries
        eval_time: 15m
        exp_alerts:
          - exp_labels: {bus: "a", station: "7", severity: "warning"}
            exp_annotations: {summary: "Over 1 % of the requests to station 7 on a are repeated."}
  - interval: 1m
    input_series:
      - {series: 'fieldtap_station_rotation_seconds_sum{bus="a",station="2"}', values: 0+60x15}
      - {series: 'fieldtap_station_rotation_seconds_count{bus="a",station="2"}', values: 0+6000x15}
      - {series: 'fieldtap_station_rotation_seconds_sum{bus="b",station="2"}', values: 0+60x15}
      - {series: 'fieldtap_station_rotation_seconds_count{bus="b",station="2"}', values: 0+6000x15}
      - {series: 'fieldtap_ttr_seconds{bus="a"}', values: 0.0105x15}
      - {series: 'fieldtap_ttr_seconds{bus="b"}', values: 0.012x15}
    alert_rule_test:
      - alertname: FieldbusRotationNearTtr
        eval_time: 15m
        exp_alerts:
          - exp_labels: {bus: "a", station: "2", severity: "warning"}
            exp_annotations: {summary: "The mean rotation at station 2 on a is over 90 % of TTR."}
  - interval: 1m
    input_series:
      - {series: 'fieldtap_queue_saturated{bus="a",station="2",priority="1"}', values: 1x15}
      - {series: 'fieldtap_queue_saturated{bus="a",station="2",priority="0"}', values: 0x15}
    alert_rule_test:
      - alertname: FieldbusQueueStarves
        eval_time: 10m
        exp_alerts:
          - exp_labels: {bus: "a", station: "2", priority: "1", severity: "critical"}
            exp_annotations: {summary: "Station 2 on a cannot send all it has at priority 1."}
  - interval: 1m
    input_series:
      - {series: 'fieldtap_events_total{bus="a",kind="departure"}', values: 0x5 1x9}
      - {series: 'fieldtap_events_total{bus="b",kind="departure"}', values: 3x15}
    alert_rule_test:
      - alertname: FieldbusDepartsFromModel
        eval_time: 10m
        exp_alerts:
          - exp_labels: {bus: "a", kind: "departure", severity: "warning"}
            exp_annotations: {summary: "The timing of a departs from its model. The page says how."}
  - interval: 1m
    input_series:
      - {series: 'fieldtap_side_failed{bus="a",side="A"}', values: 1x15}
      - {series: 'fieldtap_side_failed{bus="a",side="B"}', values: 0x15}
    alert_rule_test:
      - alertname: FieldbusSideFailed
        eval_time: 10m
        exp_alerts:
          - exp_labels: {bus: "a", side: "A", severity: "warning"}
            exp_annotations: {summary: "Side A of a has failed, so the bus has no spare."}
  - interval: 1m
    input_series:
      - {series: 'fieldtap_ports{bus="a",state="silent"}', values: 2x15}
      - {series: 'fieldtap_ports{bus="a",state="no_source"}', values: 5x15}
    alert_rule_test:
      - alertname: FieldbusPortsFailing
        eval_time: 10m
        exp_alerts:
          - exp_labels: {bus: "a", state: "silent", severity: "critical"}
            exp_annotations: {summary: "a has silent process data ports."}
