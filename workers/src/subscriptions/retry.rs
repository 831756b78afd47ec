use procura_domain::Seconds;

const LONGEST_WAIT: Seconds = Seconds(300);
/// The most of a receiver's `Retry-After` that is honoured.
const LONGEST_ASKED: Seconds = Seconds::HOUR;

/// Why events were not sent. Whoever manages the subscription reads it, so it holds no secret.
pub(super) struct Failure {
    pub message: String,
    pub retry_after: Option<Seconds>,
}

impl<E: std::error::Error> From<E> for Failure {
    fn from(error: E) -> Self {
        Self { message: error.to_string(), retry_after: None }
    }
}

impl Failure {
    /// Doubles from one second. There is no last attempt: an event is never skipped.
    pub fn wait(&self, earlier_failures: u32) -> Seconds {
        let backoff = Seconds(2_u32.saturating_pow(earlier_failures)).min(LONGEST_WAIT);
        backoff.max(self.retry_after.unwrap_or_default().min(LONGEST_ASKED))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn wait(failures: u32, asked: Option<u32>) -> u32 {
        Failure { message: String::new(), retry_after: asked.map(Seconds) }.wait(failures).0
    }

    #[test]
    fn the_wait_doubles_up_to_five_minutes() {
        assert_eq!([0, 1, 2, 8, 9, u32::MAX].map(|failures| wait(failures, None)), [1, 2, 4, 256, 300, 300]);
    }

    #[test]
    fn a_receiver_can_lengthen_the_wait_up_to_an_hour() {
        assert_eq!([0, 90, u32::MAX].map(|asked| wait(3, Some(asked))), [8, 90, 3600]);
    }
}
