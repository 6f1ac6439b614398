//! The binary: starting, stopping and its commands.

use std::process::Output;

use serde_json::{Value, json};

use crate::support::{Database, PASSWORD, Remote, Server};

#[track_caller]
fn assert_one_line(output: &Output, expected: &str) {
    let said = String::from_utf8_lossy(&output.stderr);
    assert!(!output.status.success() && said.lines().count() == 1 && said.contains(expected), "{said}");
    assert!(!said.contains("hunter2"), "it repeats a secret: {said}");
}

fn requests(server: &Server) -> Vec<Value> {
    let lines = server.log().lines().map(|line| serde_json::from_str(line).unwrap()).collect::<Vec<Value>>();
    lines.into_iter().filter(|line| line["message"] == "request").collect()
}

#[tokio::test]
async fn a_first_start_prints_a_set_up_link_logs_requests_and_stops_in_good_order() {
    let installation = Database::create().await;
    let mut server = installation.serve(&[]);
    let link = server.printed("/setup/");

    let page = server.request("GET", &link, "", "");

    assert!(page.contains("Set up Muster") && server.request("GET", "/healthz", "", "").ends_with("ok\n"));
    let logged = &requests(&server)[0];
    assert!(page.contains(&format!("x-request-id: {}", logged["request_id"].as_str().unwrap())));
    assert_eq!((logged["route"].as_str(), logged["status"].as_u64()), (Some("/setup/{token}"), Some(200)));
    assert!(!server.log().contains(&link) && server.stop());
}

#[tokio::test]
async fn a_bad_setting_or_a_taken_port_stops_start_up_with_one_line() {
    let installation = Database::create().await;
    let taken = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    let address = taken.local_addr().unwrap().to_string();
    std::fs::write(installation.folder.path().join("file"), "").unwrap();
    for (name, value, expected) in [
        ("MUSTER_LISTEN", address.as_str(), "already in use"),
        ("MUSTER_LISTEN", "8080", "MUSTER_LISTEN"),
        ("MUSTER_BASE_URL", "muster.example", "MUSTER_BASE_URL"),
        ("MUSTER_BASE_URL", "https://example.com/muster", "no path"),
        ("MUSTER_SMTP_URL", "http://me:hunter2@127.0.0.1", "MUSTER_SMTP_URL"),
        ("MUSTER_MAIL_FROM", "nobody", "MUSTER_MAIL_FROM"),
        ("MUSTER_DATABASE_URL", "mysql://me:hunter2@127.0.0.1/x", "MUSTER_DATABASE_URL"),
        ("MUSTER_DATABASE_URL", "postgres://me:hunter2@127.0.0.1:1/x", "refused"),
        ("MUSTER_DATA_DIR", "file/below", "MUSTER_DATA_DIR"),
        ("MUSTER_SECRET_KEY", "hunter2", "32 characters"),
        ("MUSTER_LOG", "loud", "possible values"),
    ] {
        let output =
            installation.bare_command().env("MUSTER_LISTEN", "127.0.0.1:0").env(name, value).output();

        assert_one_line(&output.unwrap(), expected);
    }
}

#[tokio::test]
async fn setup_works_once_and_reset_password_ends_sessions() {
    let installation = Database::create().await;
    let setup = |password: &str| {
        installation.execute(
            &["setup", "--organization", "Acme", "--email", "opal@example.com", "--password-stdin"],
            password,
        )
    };
    assert_one_line(&setup("hunter2\n"), "at least 8");
    assert!(setup(&format!("{PASSWORD}\r\n")).status.success());
    assert_one_line(&setup(PASSWORD), "already set up");
    let server = installation.serve(&["serve"]);
    let cookie = server.sign_in("opal@example.com", PASSWORD).unwrap();

    assert_one_line(
        &installation.execute(&["user", "reset-password", "--email", "no@example.com"], ""),
        "nobody has",
    );
    let made = installation.execute(&["user", "reset-password", "--email", "opal@example.com"], "");

    assert!(server.request("GET", "/account", &cookie, "").contains("303"));
    assert!(server.sign_in("opal@example.com", String::from_utf8_lossy(&made.stdout).trim()).is_some());
}

#[tokio::test]
async fn a_database_from_a_newer_version_is_refused() {
    let installation = Database::create().await;
    installation.set_up();
    installation.run("update _sqlx_migrations set version = 999 where version = 1").await;

    assert_one_line(&installation.execute(&["--listen", "127.0.0.1:0"], ""), "newer Muster");
}

#[tokio::test]
async fn the_demo_touches_no_real_data_and_its_members_page_and_check_cost_the_same_at_any_size() {
    let installation = Database::create().await;
    installation.set_up();
    let before = installation.snapshot().await;
    let mut statements = Vec::new();

    for users in ["3", "300"] {
        let mut server = installation.serve(&["demo", "--users", users, "--teams", "1"]);
        let password = server.printed("password ").split(' ').nth(1).unwrap().to_owned();
        let cookies = ["superuser", "team admin", "viewer"].map(|kind| {
            let line = server.printed("  ");
            assert!(line.ends_with(kind), "{line}");
            server.sign_in(line.split_whitespace().next().unwrap(), &password).unwrap()
        });
        assert!(server.request("GET", "/a/facilities/", &cookies[2], "").contains("Everyday taxi"));
        assert!(server.request("GET", "/a/t1/members", &cookies[1], "").contains("p1@example.com"));
        statements.push(requests(&server).pop().unwrap()["statements"].as_u64().unwrap());
        let token = server.printed("muster_svc_");
        let question = json!({"user": "p1@example.com", "team": "t1", "permission": "team:view"});
        let service = Remote::to(&server).with("Authorization", &format!("Bearer {token}"));
        assert!(service.send("POST", "/api/check", &question).body.contains(":true"));
        statements.push(requests(&server).pop().unwrap()["statements"].as_u64().unwrap());
    }

    assert_eq!(statements, [3, 1, 3, 1]);
    assert_eq!(installation.snapshot().await, before);
}

#[tokio::test]
#[ignore = "needs PostgreSQL with TLS: MUSTER_TEST_POSTGRES and MUSTER_TEST_POSTGRES_CA"]
async fn postgres_is_reached_over_tls_and_its_certificate_is_checked() {
    let installation = Database::create().await;
    let authority = std::env::var("MUSTER_TEST_POSTGRES_CA").unwrap();
    let url = installation.flags().pop().unwrap().replace("sslmode=disable", "sslmode=verify-full");
    let setup = |url: &str| {
        let arguments = ["user", "reset-password", "--email", "no@example.com", url];
        installation.bare_command().args(arguments).output().unwrap()
    };

    assert_one_line(&setup(&url), "certificate");
    assert_one_line(&setup(&format!("{url}&sslrootcert={authority}")), "nobody has the address");
    assert_eq!(installation.count("installation").await, 1);
}

#[tokio::test]
async fn importing_prints_a_line_a_row_and_a_dry_run_changes_nothing() {
    let installation = Database::create().await;
    installation.set_up();
    let file = "Who;Where to write\nAna;ana@example.com\nBo;bo at home\n";
    std::fs::write(installation.folder.path().join("people.csv"), file).unwrap();
    let import = |more: &[&str]| {
        let output = installation.execute(
            &[&["import", "people", "people.csv", "--as", "opal@example.com", "--column", "Who=name"], more]
                .concat(),
            "",
        );
        String::from_utf8(output.stdout).unwrap()
    };
    let before = installation.snapshot().await;

    let planned = import(&["--dry-run"]);

    assert_eq!(
        planned,
        "line 2\tnew\tana@example.com\tAna\nline 3\trefused\t\t“bo at home” is not an e-mail address.\n"
    );
    assert_eq!(installation.snapshot().await, before);
    assert_eq!(import(&[]), planned);
    assert!(import(&[]).starts_with("line 2\tunchanged"));
    assert_one_line(
        &installation.execute(&["import", "people", "people.csv", "--as", "ana@example.com"], ""),
        "superuser",
    );
}
