"""Prints each master's ATRT, then follows the daemon's events across its restarts.

Usage: client.py [HOST:PORT]. api.md says how to generate the `fieldtap` package.
"""

import os
import sys
import time

import grpc
from fieldtap.v1 import event_pb2, service_pb2, service_pb2_grpc


def main(address: str) -> None:
    daemon = service_pb2_grpc.MonitorServiceStub(grpc.insecure_channel(address))
    token = os.environ.get("FIELDTAP_TOKEN")
    metadata = [("authorization", f"Bearer {token}")] if token else []

    for bus in daemon.GetReport(service_pb2.GetReportRequest(), metadata=metadata).report.buses:
        for station in bus.stations:
            if station.HasField("rotation"):
                atrt = station.rotation.mean_us / 1000
                print(f"{bus.name}, master {station.address}: ATRT {atrt:.3f} ms")

    last_id = 0
    while True:
        try:
            request = service_pb2.StreamEventsRequest(after_id=last_id)
            for response in daemon.StreamEvents(request, metadata=metadata):
                if response.batch.missed or response.batch.missed_unknown:
                    print("some events were missed")
                for entry in response.batch.events:
                    kind = event_pb2.EventKind.Name(entry.event.kind)
                    print(entry.bus, kind, entry.event.text, flush=True)
                last_id = response.batch.last_id
        except grpc.RpcError as error:
            if error.code() not in (grpc.StatusCode.UNAVAILABLE, grpc.StatusCode.CANCELLED):
                raise
            time.sleep(1)


if __name__ == "__main__":
    main(sys.argv[1] if len(sys.argv) > 1 else "127.0.0.1:50051")
