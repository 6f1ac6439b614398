//! A real SMTP server on loopback: aiosmtpd, delivering to a folder.

use std::{process::Command, time::Duration};

use tempfile::TempDir;

use super::process::{Running, free_port, listening};

pub struct MailServer {
    pub port: u16,
    folder: TempDir,
    child: Option<Running>,
}

#[derive(Debug)]
pub struct Mail {
    /// As the envelope has it.
    pub to: String,
    pub subject: String,
    pub body: String,
}

impl Mail {
    pub fn link(&self) -> String {
        self.body.split_whitespace().find(|word| word.starts_with("http")).unwrap().into()
    }
}

impl MailServer {
    pub fn stopped() -> Self {
        Self { port: free_port(), folder: tempfile::tempdir().unwrap(), child: None }
    }

    pub async fn running() -> Self {
        let mut server = Self::stopped();
        server.start().await;
        server
    }

    pub async fn start(&mut self) {
        let mut command = Command::new("aiosmtpd");
        command.args(["-n", "-l", &format!("127.0.0.1:{}", self.port), "-c", "aiosmtpd.handlers.Mailbox"]);
        self.child = Some(Running(
            command.arg(self.folder.path().join("box")).spawn().expect("aiosmtpd is installed"),
        ));
        listening(self.port).await;
    }

    pub fn flag(&self) -> String {
        format!("--smtp-url=smtp://127.0.0.1:{}", self.port)
    }

    /// Takes all that has arrived, in order of address.
    pub fn take(&self) -> Vec<Mail> {
        let read = |entry: std::fs::DirEntry| {
            let bytes = std::fs::read(entry.path()).unwrap();
            std::fs::remove_file(entry.path()).unwrap();
            let message = mail_parser::MessageParser::default().parse(&bytes).unwrap();
            Mail {
                to: message.header_raw("X-RcptTo").unwrap().trim().into(),
                subject: message.subject().unwrap().into(),
                body: message.body_text(0).unwrap().into(),
            }
        };
        let entries = std::fs::read_dir(self.folder.path().join("box/new")).into_iter().flatten().flatten();
        let mut mails: Vec<_> = entries.map(read).collect();
        mails.sort_by(|a, b| a.to.cmp(&b.to));
        mails
    }

    /// Waits for exactly one message.
    pub async fn one(&self) -> Mail {
        for _ in 0..200 {
            let mut mails = self.take();
            if let Some(mail) = mails.pop() {
                assert!(mails.is_empty(), "more than one message: {mails:?}");
                return mail;
            }
            tokio::time::sleep(Duration::from_millis(50)).await;
        }
        panic!("no mail came");
    }
}
