//! How many units a batch waits for.
//!
//! Taking whatever has come gives batches of one and of all the rest in turn, and the processor idles while the large
//! one commits. Batches of a like size commit while each other's requests are being read.

use std::time::Duration;

use tokio::sync::mpsc::UnboundedReceiver;

const MAX_UNITS: usize = 512;
const MOST_AWAITED: usize = 32;
const LINGER: Duration = Duration::from_millis(1);

pub(super) struct Gathering<T> {
    queue: UnboundedReceiver<T>,
    last_sizes: [usize; 2],
}

impl<T> Gathering<T> {
    pub fn new(queue: UnboundedReceiver<T>) -> Self {
        Self { queue, last_sizes: [0; 2] }
    }

    /// False once the queue is closed and empty.
    pub async fn fill(&mut self, batch: &mut Vec<T>) -> bool {
        self.queue.recv_many(batch, MAX_UNITS).await;
        let awaited = self.awaited();
        let lingering = async {
            while batch.len() < awaited && self.queue.recv_many(batch, MAX_UNITS - awaited).await > 0 {}
        };
        let _ = tokio::time::timeout(LINGER, lingering).await;
        self.last_sizes = [self.last_sizes[1], batch.len()];
        !batch.is_empty()
    }

    /// Three quarters of the recent average, so that it falls to one when callers leave.
    fn awaited(&self) -> usize {
        (self.last_sizes.iter().sum::<usize>() * 3 / 8).min(MOST_AWAITED)
    }
}

#[cfg(test)]
mod tests {
    use futures_util::FutureExt;

    use super::*;

    #[tokio::test]
    async fn only_a_busy_queue_lingers_and_it_stops_once_its_callers_have_left() {
        let (sender, queue) = tokio::sync::mpsc::unbounded_channel();
        let mut gathering = Gathering::new(queue);
        for (arrivals, lingers) in [(1, false), (1, false), (32, false), (1, true), (1, true), (1, false)] {
            (0..arrivals).for_each(|unit| assert!(sender.send(unit).is_ok()));
            let mut batch = Vec::new();
            let mut filling = Box::pin(gathering.fill(&mut batch));
            assert_eq!(filling.as_mut().now_or_never().is_none(), lingers);
            assert!(!lingers || filling.as_mut().await);
            drop(filling);
            assert_eq!(batch.len(), arrivals);
        }
    }
}
