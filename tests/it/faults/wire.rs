//! Carries the servers' database connections, so that they can be cut at a commit or sent to another cluster.

use std::io;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};

use tempfile::TempDir;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{UnixListener, UnixStream};
use tokio_util::sync::CancellationToken;
use tokio_util::task::AbortOnDropHandle;

use super::services::private_folder;

const SOCKET: &str = ".s.PGSQL.5432";
const COMMIT: &[u8] = b"COMMIT\0";

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Cut {
    /// PostgreSQL never hears of it.
    BeforeCommit,
    /// It commits, and its answer is lost.
    AfterCommit,
}

struct Route {
    socket: PathBuf,
    cut: Option<Cut>,
    /// Cancelled to silence the connections made so far.
    silence: CancellationToken,
}

pub struct Wire {
    route: Arc<Mutex<Route>>,
    _listener: AbortOnDropHandle<()>,
    folder: TempDir,
}

impl Wire {
    pub fn to(socket_folder: &Path) -> Self {
        let route = Arc::new(Mutex::new(Route {
            socket: socket_folder.join(SOCKET),
            cut: None,
            silence: <_>::default(),
        }));
        let (folder, shared) = (private_folder(), route.clone());
        let listener = UnixListener::bind(folder.path().join(SOCKET)).unwrap();
        let listening = tokio::spawn(async move {
            while let Ok((client, _)) = listener.accept().await {
                tokio::spawn(carry(client, shared.clone()));
            }
        });
        Self { route, _listener: AbortOnDropHandle::new(listening), folder }
    }

    pub fn socket_folder(&self) -> &Path {
        self.folder.path()
    }

    /// For new connections, as a changed DNS record or virtual address would.
    pub fn redirect(&self, socket_folder: &Path) {
        self.route.lock().unwrap().socket = socket_folder.join(SOCKET);
    }

    /// Open connections never hear another byte, nor that they are closed. New ones work.
    pub fn fall_silent(&self) {
        std::mem::take(&mut self.route.lock().unwrap().silence).cancel();
    }

    pub fn cut_each_commit(&self, cut: Option<Cut>) {
        self.route.lock().unwrap().cut = cut;
    }
}

async fn carry(mut client: UnixStream, route: Arc<Mutex<Route>>) -> io::Result<()> {
    let socket = route.lock().unwrap().socket.clone();
    let silence = route.lock().unwrap().silence.clone();
    let mut database = UnixStream::connect(socket).await?;
    let ((mut from_client, mut to_client), (mut from_database, mut to_database)) =
        (client.split(), database.split());
    let loses_answer = AtomicBool::new(false);
    let upward = async {
        let mut buffer = vec![0; 1 << 16];
        while let length @ 1.. = from_client.read(&mut buffer).await? {
            let (sent, cut) = (&buffer[..length], route.lock().unwrap().cut);
            match cut.filter(|_| sent.windows(COMMIT.len()).any(|window| window == COMMIT)) {
                Some(Cut::BeforeCommit) => break,
                Some(Cut::AfterCommit) => loses_answer.store(true, Ordering::Relaxed),
                None => {}
            }
            to_database.write_all(sent).await?;
        }
        Ok(())
    };
    let downward = async {
        let mut buffer = vec![0; 1 << 16];
        while let length @ 1.. = from_database.read(&mut buffer).await? {
            if loses_answer.load(Ordering::Relaxed) {
                break;
            }
            to_client.write_all(&buffer[..length]).await?;
        }
        Ok(())
    };
    tokio::select! {
        biased;
        () = silence.cancelled() => {}
        outcome = upward => return outcome,
        outcome = downward => return outcome,
    }
    drop(database);
    tokio::io::copy(&mut client, &mut tokio::io::sink()).await.map(drop)
}
