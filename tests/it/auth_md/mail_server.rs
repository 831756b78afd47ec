//! An SMTP server on loopback that keeps what it is sent.

use std::sync::{Arc, Mutex};

use tokio::io::{AsyncBufReadExt, AsyncWriteExt, BufReader};
use tokio::net::{TcpListener, TcpStream};

use super::*;

#[derive(Clone, Default)]
pub struct Mail {
    /// From the envelope.
    pub to: String,
    pub text: String,
}

#[derive(Clone)]
pub struct MailServer {
    port: u16,
    unread: Arc<Mutex<Vec<Mail>>>,
}

impl MailServer {
    /// With a server in authenticated mode that mails its codes here, and that server's admin.
    pub async fn with_bank() -> (Self, TestServer, Person) {
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let mail = Self { port: listener.local_addr().unwrap().port(), unread: Arc::default() };
        let accepting = mail.clone();
        tokio::spawn(async move {
            while let Ok((stream, _)) = listener.accept().await {
                tokio::spawn(accepting.clone().converse(stream));
            }
        });
        let section =
            format!("[mail]\nfrom = \"bank@example.com\"\nsmtp_url = \"smtp://127.0.0.1:{}\"", mail.port);
        let server = TestServer::start(&(config() + &section), AUTHENTICATED).await;
        let admin = server.admin().await;
        configure(&admin, json!({ "mailed_codes": true })).await;
        (mail, server, admin)
    }

    /// The oldest that has not been read.
    pub async fn next(&self) -> Mail {
        let take = || {
            let mut unread = self.unread.lock().unwrap();
            std::future::ready((!unread.is_empty()).then(|| unread.remove(0)))
        };
        eventually("a mail", take).await
    }

    pub async fn code_for(&self, address: &str) -> Value {
        let mail = self.next().await;
        assert_eq!(mail.to, address);
        json!(mail.text.lines().find(|line| line.len() == 6 && line.parse::<u32>().is_ok()).expect("no code"))
    }

    async fn converse(self, stream: TcpStream) -> std::io::Result<()> {
        let (reader, mut writer) = stream.into_split();
        let (mut lines, mut mail) = (BufReader::new(reader).lines(), Mail::default());
        writer.write_all(b"220 ready\r\n").await?;
        while let Some(command) = lines.next_line().await? {
            if let Some(to) = command.strip_prefix("RCPT TO:") {
                to.trim_matches(['<', '>']).clone_into(&mut mail.to);
            } else if command == "DATA" {
                writer.write_all(b"354 go on\r\n").await?;
                while let Some(line) = lines.next_line().await?.filter(|line| line != ".") {
                    mail.text += &(line + "\n");
                }
                self.unread.lock().unwrap().push(std::mem::take(&mut mail));
            }
            writer.write_all(if command == "QUIT" { b"221 ok\r\n" } else { b"250 ok\r\n" }).await?;
        }
        Ok(())
    }
}
