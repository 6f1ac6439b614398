//! Too little disk, and clients that are too slow or too many.

use std::{
    io::{Read, Write},
    process::Command,
    time::Duration,
};

use super::{id_in, new_user};
use crate::support::{Answer, PASSWORD, Remote, Server, TestApp, eventually, together};

/// The full disk is a stand-in, as a real one takes root. SQLite meets a limit on the size of its files,
/// and PostgreSQL gives the error that it has for a full disk.
#[cfg(target_os = "linux")]
#[tokio::test]
async fn on_a_full_disk_changes_are_refused_plainly_and_reading_goes_on() {
    let app = TestApp::start().await;
    let mut command = Command::new("sh");
    command
        .args(["-c", "trap '' XFSZ; exec \"$@\"", "sh", env!("CARGO_BIN_EXE_muster")])
        .args(app.db.flags());
    let server = Server::start(command);
    let operator = Remote::to(&server).being(&app.operator);
    let room = |bytes| {
        let limit = Some((bytes, rlimit::INFINITY));
        rlimit::prlimit(server.id() as i32, rlimit::Resource::FSIZE, limit, None).unwrap();
    };
    if app.db.is_postgres() {
        app.db
            .run(
                "create function no_room() returns trigger language plpgsql as $$ begin raise disk_full; end $$;
                 create trigger no_room before insert on events for each row when (new.id > 20) execute function no_room()",
            )
            .await;
    } else {
        room(std::fs::metadata(app.db.folder.path().join("muster.db-wal")).unwrap().len() + 500_000);
    }

    let answers: Vec<_> = (0..40).map(|number| new_user(&operator, &format!("p{number}"))).collect();

    let made = answers.iter().filter_map(id_in).count();
    assert!(0 < made && made < 40, "{made}");
    for answer in answers.iter().filter(|answer| !answer.is_ok()) {
        assert!(answer.status == 503 && answer.body.contains("disk is full"), "{answer:?}");
    }
    assert!(operator.get("/org/people").body.contains("p0@example.com"));
    assert_eq!(app.db.count("users").await as usize, 1 + made);
    room(rlimit::INFINITY);
    if app.db.is_postgres() {
        app.db.run("drop trigger no_room on events").await;
    }
    assert!(new_user(&operator, "later").is_ok());
    app.db.verify();
}

#[tokio::test]
async fn slow_clients_are_let_go_and_hold_nobody_up() {
    let app = TestApp::start().await;
    let server = app.db.serve(&["--client-timeout=2"]);
    let operator = Remote::to(&server).being(&app.operator);
    let silent: Vec<_> = (0..50).map(|_| operator.connect().unwrap()).collect();
    let stalled: Vec<_> = ["/teams/new", "/api/teams"]
        .repeat(20)
        .iter()
        .map(|path| operator.begin("POST", path, 99).unwrap())
        .collect();
    let mut dripping = operator.begin("POST", "/teams/new", 100_000).unwrap();

    assert!(new_user(&operator, "meanwhile").is_ok());

    let drops = (0..400)
        .take_while(|_| (std::thread::sleep(Duration::from_millis(100)), dripping.write(b"a")).1.is_ok());
    assert!(drops.count() < 400);
    for mut stream in silent {
        assert_eq!(stream.read(&mut [0]).unwrap(), 0);
    }
    for answer in stalled.into_iter().map(Answer::read) {
        assert!(answer.status == 408 && answer.body.contains("too slowly"), "{answer:?}");
    }
    // Hanging up on unread bytes may lose the answer.
    assert!([431, 0].contains(&operator.with("X-Filler", &"x".repeat(200_000)).get("/").status));
    assert_eq!(app.db.count("teams where kind <> 'site'").await, 0);
}

#[cfg(target_os = "linux")]
#[tokio::test]
async fn beyond_two_thousand_connections_the_next_waits_for_a_place() {
    rlimit::increase_nofile_limit(4_000).unwrap();
    let app = TestApp::start().await;
    let server = app.db.serve(&["--client-timeout=300"]);
    let (visitor, ask) = (Remote::to(&server), b"GET /healthz HTTP/1.1\r\nHost: muster\r\n\r\n");
    let asking = || {
        let mut stream = visitor.connect().unwrap();
        stream.write_all(ask).unwrap();
        stream
    };
    let mut open = Vec::new();
    for _ in 0..2_000 {
        let mut stream = asking();
        stream.read_exact(&mut [0]).unwrap();
        open.push(stream);
    }

    let (mut next, mut status) = (asking(), [0; 12]);
    next.set_read_timeout(Some(Duration::from_millis(500))).unwrap();
    assert!(next.read(&mut status).is_err(), "it was served at once");
    open.pop();

    next.set_read_timeout(Some(Duration::from_secs(60))).unwrap();
    next.read_exact(&mut status).unwrap();
    assert_eq!(&status, b"HTTP/1.1 200");
}

#[tokio::test]
async fn bodies_share_a_fixed_amount_of_memory_and_small_ones_always_get_through() {
    let app = TestApp::start().await;
    let server = app.db.serve(&[]);
    let operator = Remote::to(&server).being(&app.operator);
    let large = || operator.send("POST", "/teams/new", format!("name=&filler={}", "a".repeat(2_000_000)));
    assert_eq!(large().status, 422);

    let nearly_all = vec![b'a'; 1_900_000];
    let mut unfinished = Vec::new();
    let is_full = (0..200).any(|_| {
        let mut stream = operator.begin("POST", "/teams/new", 2_000_000).unwrap();
        // It may be the one that is refused.
        let _ = stream.write_all(&nearly_all);
        unfinished.push(stream);
        unfinished.len() > 70 && large().body.contains("very busy")
    });

    assert!(is_full);
    assert!(new_user(&operator, "small").is_ok());
    drop(unfinished);
    eventually("there was room again", async || large().status == 422).await;
}

#[cfg(target_os = "linux")]
#[tokio::test]
async fn a_burst_of_sign_ins_waits_in_line_in_bounded_memory() {
    let app = TestApp::start().await;
    let server = app.db.serve(&[]);
    let peak = || {
        let status = std::fs::read_to_string(format!("/proc/{}/status", server.id())).unwrap();
        status.split("VmHWM:").nth(1).unwrap().split_whitespace().next().unwrap().parse::<u64>().unwrap()
            / 1024
    };
    assert!(server.sign_in("opal@example.com", PASSWORD).is_some());
    let before = peak();

    let answers = together(80, |number| {
        Remote::to(&server).send("POST", "/login", format!("email=p{number}@example.com&password=guessing"))
    });

    for answer in answers {
        assert!(
            (400..429).contains(&answer.status) || answer.body.contains("Try again in a moment"),
            "{answer:?}"
        );
    }
    // All at once, they would take 1,500 MB.
    assert!(peak() - before < 150, "it grew from {before} MB to {} MB", peak());
    assert!(server.sign_in("opal@example.com", PASSWORD).is_some());
}
