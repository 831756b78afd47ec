use opentelemetry::metrics::{Counter, Gauge, Histogram, Meter};

pub struct Metrics {
    pub requests: Counter<u64>,
    pub duration: Histogram<f64>,
    pub worker_lag: Gauge<i64>,
    pub worker_stuck: Gauge<u64>,
}

impl Metrics {
    pub fn new(meter: &Meter) -> Self {
        let seconds = vec![0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 1.0, 5.0, 30.0];
        Self {
            requests: meter
                .u64_counter("procura.http.requests")
                .with_description("Requests answered")
                .build(),
            duration: (meter.f64_histogram("procura.http.request.duration").with_unit("s"))
                .with_description("Time until the reply's headers")
                .with_boundaries(seconds)
                .build(),
            worker_lag: meter
                .i64_gauge("procura.worker.lag_events")
                .with_description("Events not yet handled")
                .build(),
            worker_stuck: meter
                .u64_gauge("procura.worker.stuck")
                .with_description("1 while it cannot go on")
                .build(),
        }
    }
}
