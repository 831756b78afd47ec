"""Decodes OTLP requests with OpenTelemetry's own protobuf definitions.

Usage: decode_otlp.py traces|metrics < a JSON array of bodies, each an array of bytes
Prints a JSON array of the spans, or of the metrics' names.
"""

import json
import sys
from collections.abc import Iterable, Iterator

from opentelemetry.proto.collector.metrics.v1.metrics_service_pb2 import (
    ExportMetricsServiceRequest,
)
from opentelemetry.proto.collector.trace.v1.trace_service_pb2 import (
    ExportTraceServiceRequest,
)
from opentelemetry.proto.common.v1.common_pb2 import KeyValue


def attributes(pairs: Iterable[KeyValue]) -> dict[str, object]:
    return {pair.key: pair.value.string_value or pair.value.int_value for pair in pairs}


def spans(body: bytes) -> Iterator[object]:
    for resource in ExportTraceServiceRequest.FromString(body).resource_spans:
        for scope in resource.scope_spans:
            for span in scope.spans:
                yield {
                    "name": span.name,
                    "trace": span.trace_id.hex(),
                    "id": span.span_id.hex(),
                    "parent": span.parent_span_id.hex(),
                    "attributes": attributes(span.attributes),
                    "resource": attributes(resource.resource.attributes),
                }


def metrics(body: bytes) -> Iterator[object]:
    for resource in ExportMetricsServiceRequest.FromString(body).resource_metrics:
        for scope in resource.scope_metrics:
            yield from (metric.name for metric in scope.metrics)


def main() -> None:
    decode = {"traces": spans, "metrics": metrics}[sys.argv[1]]
    bodies = json.load(sys.stdin)
    json.dump([item for body in bodies for item in decode(bytes(body))], sys.stdout)


if __name__ == "__main__":
    main()
