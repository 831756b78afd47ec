use std::time::Duration;

use sqlx::postgres::{PgListener, PgPoolOptions};
use tokio::sync::watch;

use crate::Store;
use crate::append::NOTIFY_EVERY;

/// A notification can be lost with its connection, so watchers are woken this often regardless.
const POLL: Duration = Duration::from_secs(1);

impl Store {
    /// Changes whenever any replica may have appended. All watchers share one connection.
    pub fn watch(&self) -> watch::Receiver<()> {
        self.0.appends.get_or_init(|| self.listen()).clone()
    }

    /// Listening ends with the last receiver.
    fn listen(&self) -> watch::Receiver<()> {
        let (sender, receiver) = watch::channel(());
        let address = self.pool().connect_options();
        let pool = PgPoolOptions::new().max_connections(1).connect_lazy_with((*address).clone());
        let listen = async move |sender: &watch::Sender<()>| -> sqlx::Result<()> {
            let mut listener = PgListener::connect_with(&pool).await?;
            listener.listen("procura_log").await?;
            loop {
                sender.send_replace(());
                let mut next = std::pin::pin!(listener.recv());
                // The last batches of a busy appender may have come without a notification of their own.
                if let Ok(notified) = tokio::time::timeout(2 * NOTIFY_EVERY, &mut next).await {
                    notified?;
                } else {
                    sender.send_replace(());
                    next.await?;
                }
            }
        };
        tokio::spawn(async move {
            let listening = async {
                loop {
                    if let Err(error) = listen(&sender).await {
                        tracing::debug!(%error, "not listening for appends; polling instead");
                    }
                    tokio::time::sleep(POLL).await;
                }
            };
            let polling = async {
                while sender.send(()).is_ok() {
                    tokio::time::sleep(POLL).await;
                }
            };
            tokio::select! { () = listening => {}, () = polling => {}, () = sender.closed() => {} }
        });
        receiver
    }
}
