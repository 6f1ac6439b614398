//! A client of a real server, which does not mind if the server dies.

use std::{
    io::{Read, Write},
    net::TcpStream,
};

use serde_json::Value;

use super::{Person, Server};

#[derive(Clone)]
pub struct Remote {
    address: String,
    headers: String,
}

#[derive(Debug)]
pub struct Answer {
    /// 0 if no whole answer came.
    pub status: u16,
    pub body: String,
}

impl Remote {
    pub fn to(server: &Server) -> Self {
        Self::at(&server.url)
    }

    pub fn at(url: &str) -> Self {
        Self { address: url.trim_start_matches("http://").into(), headers: String::new() }
    }

    /// In the session that the person has with the router.
    pub fn being(&self, person: &Person) -> Self {
        self.with("Cookie", &format!("muster_session={}", person.cookie("muster_session")))
    }

    pub fn with(&self, name: &str, value: &str) -> Self {
        Self { address: self.address.clone(), headers: format!("{}{name}: {value}\r\n", self.headers) }
    }

    pub fn get(&self, path: &str) -> Answer {
        self.send("GET", path, "")
    }

    pub fn send(&self, method: &str, path: &str, body: impl ToString) -> Answer {
        let body = body.to_string();
        let mut stream = match self.begin(method, path, body.len()) {
            Ok(stream) => stream,
            Err(_) => return Answer { status: 0, body: String::new() },
        };
        // It may have refused already.
        let _ = stream.write_all(body.as_bytes());
        Answer::read(stream)
    }

    /// Sends the headers, and none of the body that they promise.
    pub fn begin(&self, method: &str, path: &str, length: usize) -> std::io::Result<TcpStream> {
        let mut stream = self.connect()?;
        let head = format!("{method} {path} HTTP/1.0\r\n{}Content-Length: {length}\r\n\r\n", self.headers);
        stream.write_all(head.as_bytes()).map(|()| stream)
    }

    pub fn connect(&self) -> std::io::Result<TcpStream> {
        let stream = TcpStream::connect(&self.address)?;
        stream.set_read_timeout(Some(std::time::Duration::from_secs(90))).map(|()| stream)
    }
}

impl Answer {
    pub fn read(mut stream: TcpStream) -> Self {
        let mut bytes = Vec::new();
        let _ = stream.read_to_end(&mut bytes);
        let text = String::from_utf8_lossy(&bytes);
        match text.split_once("\r\n\r\n") {
            Some((head, body)) => Self { status: head[9..12].parse().unwrap(), body: body.into() },
            None => Self { status: 0, body: String::new() },
        }
    }

    pub fn is_ok(&self) -> bool {
        (200..300).contains(&self.status)
    }

    /// Null if it is cut short.
    pub fn json(&self) -> Value {
        serde_json::from_str(&self.body).unwrap_or_default()
    }
}

/// Runs `work` on that many threads at once, each with its number.
pub fn together<T: Send>(count: usize, work: impl Fn(usize) -> T + Sync) -> Vec<T> {
    let start = std::sync::Barrier::new(count);
    std::thread::scope(|scope| {
        let (start, work) = (&start, &work);
        let threads: Vec<_> =
            (0..count).map(|number| scope.spawn(move || (start.wait(), work(number)).1)).collect();
        threads.into_iter().map(|thread| thread.join().unwrap()).collect()
    })
}

/// Asks again and again, for up to a minute.
pub async fn eventually(what: &str, mut is_so: impl AsyncFnMut() -> bool) {
    for _ in 0..1_200 {
        if is_so().await {
            return;
        }
        tokio::time::sleep(std::time::Duration::from_millis(50)).await;
    }
    panic!("it never came about that {what}");
}
