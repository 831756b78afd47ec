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
/// Part of what a batch of uses binds, and of no query.
const USE: &[u8] = b"\"grant_id\"";
/// The server's word that it is ready, and in no transaction.
const IDLE: &[u8] = b"Z\0\0\0\x05I";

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
    /// For the batches that a busy replica commits in one statement, with no COMMIT.
    lone_cut: Option<Cut>,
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
            lone_cut: None,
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

    pub fn cut_each_lone_statement(&self, cut: Option<Cut>) {
        self.route.lock().unwrap().lone_cut = cut;
    }
}

impl Route {
    fn cut_for(&self, sent: &[u8], is_idle: bool) -> Option<Cut> {
        let holds = |part: &[u8]| sent.windows(part.len()).any(|window| window == part);
        self.cut.filter(|_| holds(COMMIT)).or(self.lone_cut.filter(|_| is_idle && holds(USE)))
    }
}

async fn carry(mut client: UnixStream, route: Arc<Mutex<Route>>) -> io::Result<()> {
    let socket = route.lock().unwrap().socket.clone();
    let silence = route.lock().unwrap().silence.clone();
    let mut database = UnixStream::connect(socket).await?;
    let ((mut from_client, mut to_client), (mut from_database, mut to_database)) =
        (client.split(), database.split());
    let (loses_answer, is_idle) = (AtomicBool::new(false), AtomicBool::new(false));
    let upward = async {
        let mut buffer = vec![0; 1 << 16];
        while let length @ 1.. = from_client.read(&mut buffer).await? {
            let sent = &buffer[..length];
            let cut = route.lock().unwrap().cut_for(sent, is_idle.load(Ordering::Relaxed));
            match cut {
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
            is_idle.store(buffer[..length].ends_with(IDLE), Ordering::Relaxed);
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
