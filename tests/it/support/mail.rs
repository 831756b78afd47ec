//! An SMTP server on loopback that keeps what it is sent.

use std::sync::{Arc, Mutex};

use tokio::io::{AsyncBufReadExt, AsyncWriteExt, BufReader};
use tokio::net::{TcpListener, TcpStream};

use super::eventually;

#[derive(Clone, Default)]
pub struct Letter {
    /// From the envelope.
    pub to: String,
    pub text: String,
}

#[derive(Clone)]
pub struct Mailbox {
    port: u16,
    unread: Arc<Mutex<Vec<Letter>>>,
}

impl Mailbox {
    pub async fn start() -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let mailbox = Self { port: listener.local_addr().unwrap().port(), unread: Arc::default() };
        let accepting = mailbox.clone();
        tokio::spawn(async move {
            while let Ok((stream, _)) = listener.accept().await {
                tokio::spawn(accepting.clone().converse(stream));
            }
        });
        mailbox
    }

    /// The table of a configuration file that sends its mail here.
    pub fn config(&self) -> String {
        format!("\n[mail]\nfrom = \"bank@example.com\"\nsmtp_url = \"smtp://127.0.0.1:{}\"", self.port)
    }

    /// The oldest that has not been read.
    pub async fn next(&self) -> Letter {
        let take = || {
            let mut unread = self.unread.lock().unwrap();
            std::future::ready((!unread.is_empty()).then(|| unread.remove(0)))
        };
        eventually("a mail", take).await
    }

    async fn converse(self, stream: TcpStream) -> std::io::Result<()> {
        let (reader, mut writer) = stream.into_split();
        let (mut lines, mut letter) = (BufReader::new(reader).lines(), Letter::default());
        writer.write_all(b"220 ready\r\n").await?;
        while let Some(command) = lines.next_line().await? {
            if let Some(to) = command.strip_prefix("RCPT TO:") {
                to.trim_matches(['<', '>']).clone_into(&mut letter.to);
            } else if command == "DATA" {
                writer.write_all(b"354 go on\r\n").await?;
                while let Some(line) = lines.next_line().await?.filter(|line| line != ".") {
                    // Quoted-printable breaks a long line with an equals sign.
                    letter.text += &line.strip_suffix('=').map_or_else(|| format!("{line}\n"), str::to_owned);
                }
                self.unread.lock().unwrap().push(std::mem::take(&mut letter));
            }
            writer.write_all(if command == "QUIT" { b"221 ok\r\n" } else { b"250 ok\r\n" }).await?;
        }
        Ok(())
    }
}
