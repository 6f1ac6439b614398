//! Real Chromium, through ChromeDriver.

use std::{
    os::unix::{fs::MetadataExt, process::CommandExt},
    process::{Child, Command, Stdio},
    time::Duration,
};

use fantoccini::{Client, ClientBuilder, Locator, elements::Element, wd::WebDriverCompatibleCommand};
use serde_json::{Value, json};

use super::process::{free_port, listening};

pub struct Chromium {
    pub client: Client,
    driver: Child,
    _profile: tempfile::TempDir,
}

impl Chromium {
    pub async fn start() -> Self {
        let (port, profile) = (free_port(), tempfile::tempdir().unwrap());
        let mut command = Command::new("chromedriver");
        command.arg(format!("--port={port}")).process_group(0).stdout(Stdio::null()).stderr(Stdio::null());
        let driver = command.spawn().expect("chromedriver is installed");
        listening(port).await;

        let quiet = "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking \
                     --disable-component-update --disable-sync --window-size=1280,1000";
        let mut arguments: Vec<String> = quiet.split_whitespace().map(String::from).collect();
        arguments.push(format!("--user-data-dir={}", profile.path().display()));
        // Chromium will not start its sandbox as root.
        arguments.extend((profile.path().metadata().unwrap().uid() == 0).then(|| "--no-sandbox".into()));
        let wishes =
            json!({"goog:chromeOptions": {"args": arguments}, "goog:loggingPrefs": {"browser": "SEVERE"}});
        let client = ClientBuilder::new(hyper_util::client::legacy::connect::HttpConnector::new())
            .capabilities(wishes.as_object().unwrap().clone())
            .connect(&format!("http://127.0.0.1:{port}"))
            .await
            .unwrap();
        Self { client, driver, _profile: profile }
    }

    pub async fn open(&self, url: &str) {
        self.client.goto(url).await.unwrap();
    }

    pub async fn path(&self) -> String {
        self.client.current_url().await.unwrap()[url::Position::BeforePath..].into()
    }

    pub async fn find(&self, selector: &str) -> Element {
        self.wait_for(Locator::Css(selector)).await
    }

    async fn wait_for(&self, locator: Locator<'_>) -> Element {
        let wait = self.client.wait().at_most(Duration::from_secs(20)).every(Duration::from_millis(50));
        match wait.for_element(locator).await {
            Ok(element) => element,
            Err(error) => {
                panic!("{locator:?}: {error}\n{}", self.script("return document.body.innerText").await)
            }
        }
    }

    pub async fn fill(&self, name: &str, text: &str) {
        let field = self.find(&format!("main [name={name}]")).await;
        field.clear().await.unwrap();
        field.send_keys(text).await.unwrap();
    }

    /// Presses the button or link with this text or label, and waits for what it starts.
    pub async fn press(&self, label: &str) {
        let path =
            format!("(//a|//button|//summary)[normalize-space()=\"{label}\" or @aria-label=\"{label}\"]");
        let target = self.wait_for(Locator::XPath(&path)).await;
        let folded = format!("({path})[1]/parent::details[not(@open)]/summary[@class='heading']");
        for section in self.client.find_all(Locator::XPath(&folded)).await.unwrap() {
            section.click().await.unwrap();
        }
        target.click().await.unwrap();
        self.settle().await;
    }

    pub async fn click(&self, selector: &str) {
        self.find(selector).await.click().await.unwrap();
        self.settle().await;
    }

    async fn settle(&self) {
        self.find("html:not(:has(.htmx-request))").await;
    }

    /// Waits until the elements that match hold `text` between them.
    pub async fn sees(&self, selector: &str, text: &str) {
        let read =
            format!("return [...document.querySelectorAll({selector:?})].map(e => e.innerText).join(' ')");
        let mut seen = Value::Null;
        for _ in 0..400 {
            seen = self.client.execute(&read, Vec::new()).await.unwrap_or_default();
            if seen.as_str().is_some_and(|seen| seen.contains(text)) {
                return;
            }
            tokio::time::sleep(Duration::from_millis(50)).await;
        }
        panic!(
            "{selector} shows {seen}, not “{text}”\n{}",
            self.script("return document.body.innerText").await
        );
    }

    pub async fn script(&self, code: &str) -> Value {
        self.client.execute(code, Vec::new()).await.unwrap()
    }

    pub async fn sign_in(&self, email: &str, password: &str) {
        self.fill("email", email).await;
        self.fill("password", password).await;
        self.press("Sign in").await;
        self.find(".sidebar").await;
    }

    pub async fn sign_out(&self) {
        self.click(".menu.upward summary").await;
        self.press("Sign out").await;
        self.sees("h1", "Sign in").await;
    }

    /// Errors since the last call. Chromium counts each 4xx answer as one.
    pub async fn console_errors(&self) -> Vec<String> {
        let entries = self.client.issue_cmd(Call("se/log", json!({"type": "browser"}))).await.unwrap();
        entries.as_array().unwrap().iter().map(|entry| entry["message"].as_str().unwrap().into()).collect()
    }

    pub async fn emulate(&self, width: u32, scheme: &str) {
        let media = json!({"features": [{"name": "prefers-color-scheme", "value": scheme}]});
        let screen = json!({"width": width, "height": 900, "deviceScaleFactor": 1, "mobile": false});
        for (cmd, params) in
            [("Emulation.setEmulatedMedia", media), ("Emulation.setDeviceMetricsOverride", screen)]
        {
            self.client
                .issue_cmd(Call("goog/cdp/execute", json!({"cmd": cmd, "params": params})))
                .await
                .unwrap();
        }
    }

    /// All that axe-core finds on the page as it stands, and whether it scrolls sideways.
    pub async fn faults(&self) -> Vec<String> {
        let axe = std::env::var("MUSTER_TEST_AXE").expect("MUSTER_TEST_AXE names axe.min.js");
        let code = std::fs::read_to_string(axe).unwrap()
            + r#";
            const rules = { "target-size": { enabled: true } };
            return axe.run({ rules, resultTypes: ["violations"] }).then(({ violations }) => violations
                .map((found) => `${found.id}: ${found.nodes[0].html}`)
                .concat(document.documentElement.scrollWidth > innerWidth ? ["it scrolls sideways"] : [])
                .map((fault) => `${location.pathname}: ${fault}`));"#;
        serde_json::from_value(self.script(&code).await).unwrap()
    }

    pub async fn assert_accessible(&self) {
        assert_eq!(self.faults().await, [""; 0]);
    }
}

impl Drop for Chromium {
    fn drop(&mut self) {
        // The whole group, or the browser would outlive its driver.
        let _ = Command::new("sh").args(["-c", &format!("kill -9 -{}", self.driver.id())]).status();
        let _ = self.driver.wait();
    }
}

/// One of ChromeDriver's own commands.
#[derive(Debug)]
struct Call(&'static str, Value);

impl WebDriverCompatibleCommand for Call {
    fn endpoint(&self, base: &url::Url, session: Option<&str>) -> Result<url::Url, url::ParseError> {
        base.join(&format!("session/{}/{}", session.unwrap(), self.0))
    }

    fn method_and_body(&self, _: &url::Url) -> (axum::http::Method, Option<String>) {
        (axum::http::Method::POST, Some(self.1.to_string()))
    }
}
