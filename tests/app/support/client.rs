//! One person's browser without JavaScript: it keeps cookies and follows redirects.

use std::{
    collections::BTreeMap,
    sync::{Arc, Mutex},
};

use axum::{
    Router,
    body::Body,
    http::{Request, header},
};
use tower::ServiceExt;

use super::{Page, Team};

pub type Fields<'a> = &'a [(&'a str, &'a str)];

#[derive(Clone)]
pub struct Person {
    pub id: i64,
    pub email: String,
    router: Router,
    cookies: Arc<Mutex<BTreeMap<String, String>>>,
    headers: Vec<(&'static str, String)>,
    follows: bool,
}

impl Person {
    pub fn new(router: Router) -> Self {
        Self {
            id: 0,
            email: String::new(),
            router,
            cookies: Arc::default(),
            headers: Vec::new(),
            follows: true,
        }
    }

    pub fn in_new_browser(&self) -> Self {
        Self::new(self.router.clone())
    }

    /// With a copy of the cookies, so that what happens to it leaves this one's alone.
    pub fn forked(&self) -> Self {
        Self { cookies: Arc::new(Mutex::new(self.cookies.lock().unwrap().clone())), ..self.clone() }
    }

    pub fn with_header(&self, name: &'static str, value: &str) -> Self {
        let mut person = self.clone();
        person.headers.push((name, value.into()));
        person
    }

    /// As htmx sends requests from the page at `path`.
    pub fn htmx(&self, path: &str) -> Self {
        self.with_header("hx-request", "true")
            .with_header("hx-current-url", &format!("http://127.0.0.1:8080{path}"))
    }

    pub fn not_following(&self) -> Self {
        Self { follows: false, ..self.clone() }
    }

    pub fn cookie(&self, name: &str) -> String {
        self.cookies.lock().unwrap().get(name).cloned().unwrap_or_default()
    }

    pub async fn get(&self, path: &str) -> Page {
        self.request("GET", path, &[]).await
    }

    pub async fn post(&self, path: &str, fields: Fields<'_>) -> Page {
        self.request("POST", path, fields).await
    }

    /// Submits a form of `page` as it stands, but for `changes`.
    pub async fn submit(&self, page: &Page, selector: &str, changes: Fields<'_>) -> Page {
        let (action, filled) = page.form(selector);
        let kept = filled.iter().map(|(name, value)| (name.as_str(), value.as_str()));
        let kept = kept.filter(|(name, _)| changes.iter().all(|(changed, _)| changed != name));
        self.post(&action, &kept.chain(changes.iter().copied()).collect::<Vec<_>>()).await
    }

    pub async fn request(&self, method: &str, path: &str, fields: Fields<'_>) -> Page {
        let body = url::form_urlencoded::Serializer::new(String::new()).extend_pairs(fields).finish();
        self.send(method, path, "application/x-www-form-urlencoded", body.into()).await
    }

    pub async fn call(&self, method: &str, path: &str, body: serde_json::Value) -> Page {
        self.send(method, path, "application/json", body.to_string().into()).await
    }

    /// The same person as a program: with a new personal token, and no cookies.
    pub async fn by_token(&self) -> Self {
        let token = self.post("/account/tokens", &[("name", "Script")]).await.link();
        Self { id: self.id, email: self.email.clone(), ..self.bearing(&token) }
    }

    pub fn bearing(&self, token: &str) -> Self {
        self.in_new_browser().with_header("authorization", &format!("Bearer {token}"))
    }

    pub async fn upload(&self, path: &str, file: &[u8]) -> Page {
        self.upload_all(path, &[("people.csv", file)]).await
    }

    /// Each file is its name and its bytes.
    pub async fn upload_all(&self, path: &str, files: &[(&str, &[u8])]) -> Page {
        let mut body = Vec::new();
        for (name, bytes) in files {
            let head = format!(
                "--cut\r\nContent-Disposition: form-data; name=\"file\"; filename=\"{name}\"\r\n\r\n"
            );
            body.extend([head.as_bytes(), bytes, b"\r\n"].concat());
        }
        body.extend(b"--cut--\r\n");
        self.send("POST", path, "multipart/form-data; boundary=cut", body).await
    }

    pub async fn send(&self, method: &str, path: &str, content_type: &str, body: Vec<u8>) -> Page {
        let mut page = self.once(method, path, content_type, body).await;
        while self.follows && matches!(page.status, 303 | 307) {
            page = self.once("GET", &page.header("location"), content_type, Vec::new()).await;
        }
        page
    }

    async fn once(&self, method: &str, url: &str, content_type: &str, body: Vec<u8>) -> Page {
        let path = url.parse::<axum::http::Uri>().unwrap().path_and_query().unwrap().to_string();
        let cookies: Vec<_> =
            self.cookies.lock().unwrap().iter().map(|(name, value)| format!("{name}={value}")).collect();
        let mut request = Request::builder()
            .method(method)
            .uri(&path)
            .header(header::CONTENT_TYPE, content_type)
            .header(header::COOKIE, cookies.join("; "));
        for (name, value) in &self.headers {
            request = request.header(*name, value);
        }
        let response = self.router.clone().oneshot(request.body(Body::from(body)).unwrap()).await.unwrap();
        let (parts, body) = response.into_parts();
        for line in parts.headers.get_all(header::SET_COOKIE) {
            let (name, value) = line.to_str().unwrap().split(';').next().unwrap().split_once('=').unwrap();
            let mut cookies = self.cookies.lock().unwrap();
            if value.is_empty() {
                cookies.remove(name)
            } else {
                cookies.insert(name.into(), value.into())
            };
        }
        let body = String::from_utf8_lossy(&axum::body::to_bytes(body, usize::MAX).await.unwrap()).into();
        Page { path, status: parts.status.as_u16(), headers: parts.headers, body }
    }

    pub async fn sign_in(&self, email: &str, password: &str) -> Page {
        self.post("/login", &[("email", email), ("password", password)]).await
    }

    pub async fn is_signed_in(&self) -> bool {
        self.get("/account").await.path == "/account"
    }

    pub async fn invite(&self, team: &Team, emails: &str, role: &str) -> Page {
        self.post(&team.url("invitations"), &[("emails", emails), ("role", role)]).await
    }

    pub async fn add(&self, team: &Team, person: &Person, role: &str) -> Page {
        self.post(&team.url("members/add"), &[("person", &person.email), ("role", role)]).await
    }

    pub async fn change_role(&self, team: &Team, person: &Person, role: &str) -> Page {
        self.post(&team.url(&format!("members/{}/role", person.id)), &[("role", role)]).await
    }

    pub async fn remove(&self, team: &Team, person: &Person) -> Page {
        self.post(&team.url(&format!("members/{}/remove", person.id)), &[]).await
    }

    /// `action` is `suspend`, `restore` and so on.
    pub async fn act_on(&self, person: &Person, action: &str) -> Page {
        self.post(&format!("/org/people/{}/{action}", person.id), &[]).await
    }
}
