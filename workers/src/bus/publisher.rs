//! Publishes batches in order, and reconnects after any failure.

use std::time::Duration;

use tokio::time::timeout;

use super::link::Link;
use super::message::Message;
use super::{Broker, BusError};
use crate::follower::BACKLOG;

/// With thousands unconfirmed, each message costs RabbitMQ half as much again.
const UNCONFIRMED: usize = 160;
const CONNECT_TIMEOUT: Duration = Duration::from_secs(10);
const CONFIRM_TIMEOUT: Duration = Duration::from_secs(10);

pub(crate) struct Publisher {
    broker: Broker,
    link: Option<Link>,
    has_failed: bool,
}

impl Publisher {
    pub fn new(broker: Broker) -> Self {
        Self { broker, link: None, has_failed: false }
    }

    /// One message tests the way after a failure, so that a queue that keeps refusing does not fill the
    /// others with copies of a whole batch.
    pub fn batch_size(&self) -> u32 {
        if self.has_failed { 1 } else { BACKLOG }
    }

    pub async fn connect(&mut self) -> Result<(), BusError> {
        self.attempt(&[], &mut 0).await
    }

    /// Returns how many messages from the start were confirmed. It is an error if none was.
    pub async fn publish(&mut self, mut messages: Vec<Message>) -> Result<usize, BusError> {
        let mut confirmed = 0;
        let outcome = self.attempt(&messages, &mut confirmed).await;
        messages.iter_mut().skip(confirmed).for_each(|message| message.span.fail("not confirmed"));
        self.has_failed = outcome.is_err();
        match outcome {
            Err(error) if confirmed == 0 => Err(error),
            _ => Ok(confirmed),
        }
    }

    async fn attempt(&mut self, messages: &[Message], confirmed: &mut usize) -> Result<(), BusError> {
        // A blocked connection cannot even be closed, so it is kept: a new one for each try would pile up.
        if self.link.as_ref().is_some_and(Link::is_blocked) {
            return Err(BusError::Blocked);
        }
        let link = match self.link.take().filter(|link| link.is_open() && !self.has_failed) {
            Some(link) => link,
            None => timeout(CONNECT_TIMEOUT, Link::open(&self.broker)).await.or(Err(BusError::Timeout))??,
        };
        let link = self.link.insert(link);
        let publishing = async {
            for window in messages.chunks(window(messages.len())) {
                link.publish(window, confirmed).await?;
            }
            Ok(())
        };
        match timeout(CONFIRM_TIMEOUT, publishing).await {
            Ok(outcome) => outcome,
            Err(_) if link.is_blocked() => Err(BusError::Blocked),
            Err(_) => Err(BusError::Timeout),
        }
    }
}

/// A backlog goes at once, or a broker that is slow to confirm would never be caught up with.
fn window(waiting: usize) -> usize {
    if waiting >= BACKLOG as usize { waiting } else { UNCONFIRMED }
}

#[cfg(test)]
mod tests {
    use super::window;

    #[test]
    fn a_backlog_is_not_sent_in_windows() {
        assert_eq!([0, 1999, 2000, 2001].map(window), [160, 160, 2000, 2001]);
    }
}
