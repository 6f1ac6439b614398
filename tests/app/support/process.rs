//! The real binary, run as its users run it.

use std::{
    io::{BufRead, BufReader, Read, Write},
    net::TcpStream,
    process::{Child, ChildStdout, Command, Output, Stdio},
};

use super::Database;

impl Database {
    /// With no settings at all, in a folder that holds nothing of the project.
    pub fn bare_command(&self) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_muster"));
        command.env_clear().current_dir(self.folder.path());
        command
    }

    pub fn command(&self, arguments: &[&str]) -> Command {
        let mut command = self.bare_command();
        command.args(arguments).args(self.flags());
        command
    }

    pub fn execute(&self, arguments: &[&str], input: &str) -> Output {
        let mut command = self.command(arguments);
        let mut child =
            command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
        // It may already have refused its arguments and gone.
        let _ = child.stdin.take().unwrap().write_all(input.as_bytes());
        child.wait_with_output().unwrap()
    }

    /// What a command that must succeed prints.
    #[track_caller]
    pub fn says(&self, arguments: &[&str]) -> String {
        self.printing(arguments, true)
    }

    #[track_caller]
    pub fn refuses(&self, arguments: &[&str]) -> String {
        self.printing(arguments, false)
    }

    #[track_caller]
    fn printing(&self, arguments: &[&str], succeeds: bool) -> String {
        let output = self.execute(arguments, "");
        let said = String::from_utf8([output.stdout, output.stderr].concat()).unwrap();
        assert_eq!(output.status.success(), succeeds, "{arguments:?}: {said}");
        said
    }

    #[track_caller]
    pub fn verify(&self) -> String {
        self.says(&["verify"])
    }

    pub fn serve(&self, arguments: &[&str]) -> Server {
        Server::start(self.command(arguments))
    }

    pub fn set_up(&self) {
        let output = self.execute(
            &["setup", "--organization", "Acme", "--email", "opal@example.com", "--password-stdin"],
            super::PASSWORD,
        );
        assert!(output.status.success(), "{output:?}");
    }
}

pub struct Server {
    pub url: String,
    child: Child,
    stdout: BufReader<ChildStdout>,
    log: tempfile::NamedTempFile,
}

impl Server {
    pub fn start(mut command: Command) -> Self {
        let log = tempfile::NamedTempFile::new().unwrap();
        command.args(["--listen", "127.0.0.1:0", "--log-format", "json"]);
        let mut child = command.stdout(Stdio::piped()).stderr(log.reopen().unwrap()).spawn().unwrap();
        let stdout = BufReader::new(child.stdout.take().unwrap());
        let mut server = Self { child, stdout, log, url: String::new() };
        server.url = server.printed("http://");
        server
    }

    pub fn id(&self) -> u32 {
        self.child.id()
    }

    /// Reads on to the next line that holds `start`, and returns it from there.
    pub fn printed(&mut self, start: &str) -> String {
        let mut lines = (&mut self.stdout).lines().map_while(Result::ok);
        let found = lines.find_map(|line| line.find(start).map(|at| line[at..].to_owned()));
        found.unwrap_or_else(|| panic!("it never printed {start}: {}", self.log()))
    }

    pub fn log(&self) -> String {
        std::fs::read_to_string(self.log.path()).unwrap()
    }

    /// The whole HTTP response.
    pub fn request(&self, method: &str, path: &str, cookie: &str, form: &str) -> String {
        let mut stream = TcpStream::connect(self.url.trim_start_matches("http://")).unwrap();
        let head =
            format!("{method} {path} HTTP/1.0\r\nCookie: {cookie}\r\nContent-Length: {}\r\n\r\n", form.len());
        stream.write_all((head + form).as_bytes()).unwrap();
        let mut response = String::new();
        stream.read_to_string(&mut response).unwrap();
        response
    }

    /// The answer to a request that must succeed.
    pub fn json(
        &self,
        method: &str,
        path: &str,
        cookie: &str,
        body: &serde_json::Value,
    ) -> serde_json::Value {
        let response = self.request(method, path, cookie, &body.to_string());
        assert!(response.starts_with("HTTP/1.0 20"), "{response}");
        serde_json::from_str(response.split_once("\r\n\r\n").unwrap().1).unwrap_or_default()
    }

    /// As `kill -9` does.
    pub fn kill(mut self) {
        self.child.kill().unwrap();
        self.child.wait().unwrap();
    }

    /// Returns the session's cookie, if the password is right.
    pub fn sign_in(&self, email: &str, password: &str) -> Option<String> {
        let form = url::form_urlencoded::Serializer::new(String::new())
            .extend_pairs([("email", email), ("password", password)])
            .finish();
        let response = self.request("POST", "/login", "", &form);
        Some(response[response.find("muster_session=")?..].split(';').next()?.into())
    }

    /// Sends SIGTERM, and says whether it then left in good order.
    pub fn stop(&mut self) -> bool {
        Command::new("sh").args(["-c", &format!("kill {}", self.child.id())]).status().unwrap();
        self.child.wait().unwrap().success()
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        if let Ok(None) = self.child.try_wait() {
            self.stop();
        }
    }
}

/// A loopback port that was free a moment ago.
pub fn free_port() -> u16 {
    std::net::TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap().port()
}

/// Waits for a program that has just been started to listen.
pub async fn listening(port: u16) {
    for _ in 0..400 {
        if TcpStream::connect(("127.0.0.1", port)).is_ok() {
            return;
        }
        tokio::time::sleep(std::time::Duration::from_millis(50)).await;
    }
    panic!("nothing came to listen on port {port}");
}

/// A program of the Python environment that `MUSTER_TEST_VENV` names.
pub fn python(name: &str) -> Command {
    let mut command = Command::new(format!(
        "{}/bin/{name}",
        std::env::var("MUSTER_TEST_VENV").expect("MUSTER_TEST_VENV is set")
    ));
    command.stdin(Stdio::null());
    command
}

/// A program that is stopped when the test ends.
pub struct Running(pub Child);

impl Drop for Running {
    fn drop(&mut self) {
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}
