//! An answer, read by CSS selector.

use axum::http::HeaderMap;
use scraper::{ElementRef, Html, Selector};

pub struct Page {
    /// After any redirects.
    pub path: String,
    pub status: u16,
    pub headers: HeaderMap,
    pub body: String,
}

fn words(element: ElementRef<'_>) -> String {
    element.text().collect::<String>().split_whitespace().collect::<Vec<_>>().join(" ")
}

impl Page {
    pub fn header(&self, name: &str) -> String {
        self.headers.get_all(name).iter().map(|value| value.to_str().unwrap()).collect::<Vec<_>>().join("\n")
    }

    #[track_caller]
    pub fn json(&self) -> serde_json::Value {
        serde_json::from_str(&self.body).unwrap_or_else(|_| panic!("not JSON: {}", self.body))
    }

    fn select<T>(&self, selector: &str, read: impl FnMut(ElementRef<'_>) -> T) -> Vec<T> {
        // A row on its own would be dropped by a document's parser.
        let html =
            if self.body.starts_with("<tr") { format!("<table>{}", self.body) } else { self.body.clone() };
        let html = html.replace("<template", "<noframes").replace("</template", "</noframes");
        Html::parse_document(&html).select(&Selector::parse(selector).unwrap()).map(read).collect()
    }

    pub fn texts(&self, selector: &str) -> Vec<String> {
        self.select(selector, words)
    }

    pub fn text(&self, selector: &str) -> String {
        self.texts(selector).join(" ")
    }

    pub fn attributes(&self, selector: &str, name: &str) -> Vec<String> {
        self.select(selector, |element| element.attr(name).unwrap_or("").into())
    }

    pub fn has(&self, selector: &str) -> bool {
        !self.texts(selector).is_empty()
    }

    /// The one link that the page offers to copy.
    #[track_caller]
    pub fn link(&self) -> String {
        let links = self.attributes(".copy input", "value");
        assert_eq!(links.len(), 1, "{}: {}", self.status, self.text("main"));
        links[0].clone()
    }

    /// A form's action, and the fields that a browser would send.
    #[track_caller]
    pub fn form(&self, selector: &str) -> (String, Vec<(String, String)>) {
        let within = |element: ElementRef<'_>, selector| {
            element
                .select(&Selector::parse(selector).unwrap())
                .next()
                .and_then(|option| option.attr("value"))
                .map(String::from)
        };
        let field = |control: ElementRef<'_>| {
            let value = match (control.value().name(), control.attr("type")) {
                ("textarea", _) => control.text().collect(),
                ("select", _) => within(control, "option[selected]").or(within(control, "option"))?,
                (_, Some("checkbox" | "radio")) => control.attr("checked").and(control.attr("value"))?.into(),
                _ => control.attr("value").unwrap_or("").into(),
            };
            Some((control.attr("name")?.into(), value))
        };
        let controls = Selector::parse("input, select, textarea").unwrap();
        let read = |form: ElementRef<'_>| {
            (
                form.attr("action").unwrap_or(&self.path).into(),
                form.select(&controls).filter_map(field).collect(),
            )
        };
        self.select(selector, read)
            .into_iter()
            .next()
            .unwrap_or_else(|| panic!("no {selector} in {}", self.body))
    }

    /// What the page's form holds under `name`.
    pub fn value(&self, name: &str) -> String {
        let (_, fields) = self.form(&format!("form:has([name={name}])"));
        fields
            .into_iter()
            .filter(|(known, _)| known == name)
            .map(|(_, value)| value)
            .collect::<Vec<_>>()
            .join(",")
    }

    #[track_caller]
    pub fn assert_status(&self, status: u16) -> &Self {
        assert_eq!(self.status, status, "{}: {}", self.path, self.summary());
        self
    }

    /// Also fails on being sent to sign in.
    #[track_caller]
    pub fn assert_ok(&self) -> &Self {
        assert!(!self.path.starts_with("/login"), "sent to {}: {}", self.path, self.summary());
        self.assert_status(200)
    }

    #[track_caller]
    pub fn assert_says(&self, selector: &str, expected: &str) -> &Self {
        let text = self.text(selector);
        assert!(
            text.contains(expected),
            "{selector} says “{text}”, not “{expected}”; {}: {}",
            self.status,
            self.summary()
        );
        self
    }

    #[track_caller]
    pub fn assert_alert(&self, expected: &str) -> &Self {
        self.assert_says("[role=alert]", expected)
    }

    #[track_caller]
    pub fn assert_toast(&self, expected: &str) -> &Self {
        self.assert_says(".toast", expected)
    }

    /// The field is marked, and its own message says this.
    #[track_caller]
    pub fn assert_error(&self, field: &str, expected: &str) -> &Self {
        assert!(
            self.has(&format!("[name={field}][aria-invalid]")),
            "{field} is not marked: {}",
            self.summary()
        );
        self.assert_status(422).assert_says(&format!("#error-{field}"), expected)
    }

    fn summary(&self) -> String {
        match self.text("h1, [role=alert], .error, .toast") {
            text if text.is_empty() => self.body.chars().take(600).collect(),
            text => text,
        }
    }
}
