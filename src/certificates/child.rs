//! Runs the reader in a process of its own, so that no file can stall or crash the server.

use std::{
    io::{Read, Write},
    path::{Path, PathBuf},
    process::{ExitCode, Stdio},
    time::Duration,
};

use tokio::{io::AsyncWriteExt, process::Command, sync::Semaphore};

use super::{Reading, reader};
use crate::error::{Error, Result};

/// The child's first argument. It is no command of the program's.
pub const ARGUMENT: &str = "--as-certificate-reader";
pub const TIME_LIMIT: Duration = Duration::from_secs(60);
/// Of address space, a gigabyte of which the allocator sets aside at once.
#[cfg(unix)]
const MEMORY_LIMIT: u64 = 1536 << 20;

pub struct Reader {
    program: PathBuf,
    /// Files and pictures queue apart, so that a pile of scans does not hold up a review page.
    files: Semaphore,
    pictures: Semaphore,
}

impl Reader {
    /// `program` is `muster`, where that is not the running program.
    pub fn new(program: Option<PathBuf>) -> Self {
        // This link still works once an upgrade has replaced the file.
        let own = Some(Path::new("/proc/self/exe")).filter(|link| link.exists()).map(PathBuf::from);
        let program = program.or(own).or_else(|| std::env::current_exe().ok()).unwrap_or("muster".into());
        Self { program, files: Semaphore::new(2), pictures: Semaphore::new(2) }
    }

    /// An error is the server's fault. What is wrong with the file is in the reading.
    pub async fn read(&self, bytes: &[u8]) -> Result<Reading> {
        let _turn = self.files.acquire().await;
        let output = self.run(&[], bytes).await?;
        Ok(output.and_then(|json| serde_json::from_slice(&json).ok()).unwrap_or_else(|| {
            Reading::unusable(
                "This file could not be read within the limits of time and memory. It may be damaged.",
            )
        }))
    }

    /// A PNG of one page. `file` gives the bytes and their quarter turns, and is loaded only when its turn comes.
    pub async fn picture(
        &self,
        page: usize,
        file: impl Future<Output = Result<(Vec<u8>, u8)>>,
    ) -> Result<Vec<u8>> {
        let _turn = self.pictures.acquire().await;
        let (bytes, turns) = file.await?;
        self.run(&[page.to_string(), turns.to_string()], &bytes).await?.ok_or(Error::NotFound)
    }

    /// `None` if it failed or ran out of time.
    async fn run(&self, arguments: &[String], bytes: &[u8]) -> Result<Option<Vec<u8>>> {
        let mut command = Command::new(&self.program);
        // The server's own environment holds secrets.
        let needed = std::env::vars_os().filter(|(name, _)| name == "PATH" || name == "TESSDATA_PREFIX");
        command.arg(ARGUMENT).args(arguments).env_clear().envs(needed).kill_on_drop(true);
        let mut child = command
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(Stdio::null())
            .spawn()
            .map_err(Error::internal)?;
        let output = tokio::time::timeout(TIME_LIMIT, async {
            child.stdin.take()?.write_all(bytes).await.ok()?;
            child.wait_with_output().await.ok()
        });
        Ok(output.await.ok().flatten().filter(|output| output.status.success()).map(|output| output.stdout))
    }
}

/// The child's side: a file comes in, and a reading or a picture goes out.
pub fn main(arguments: &[String]) -> ExitCode {
    let work = || {
        #[cfg(unix)]
        for (resource, limit) in [
            (rlimit::Resource::AS, MEMORY_LIMIT),
            (rlimit::Resource::CPU, TIME_LIMIT.as_secs()),
            (rlimit::Resource::CORE, 0),
        ] {
            let limit = limit.min(resource.get_hard().ok()?);
            // macOS has no limit on address space.
            resource.set(limit, limit).ok().or(cfg!(target_os = "macos").then_some(()))?;
        }
        let mut bytes = Vec::new();
        std::io::stdin().read_to_end(&mut bytes).ok()?;
        let output = match arguments {
            [page, turns] => reader::picture(bytes, page.parse().ok()?, turns.parse().ok()?)?,
            _ => serde_json::to_vec(&reader::read(bytes)).ok()?,
        };
        std::io::stdout().write_all(&output).and_then(|()| std::io::stdout().flush()).ok()
    };
    work().map_or(ExitCode::FAILURE, |()| ExitCode::SUCCESS)
}
