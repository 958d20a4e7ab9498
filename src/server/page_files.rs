//! The live page's files, and how a caller without a token is asked for one.

use crate::view::{PAGE, SCRIPTS, STYLE};
use axum::Router;
use axum::extract::Request;
use axum::http::{StatusCode, header};
use axum::response::{Html, IntoResponse, Response};
use axum::routing::get;

/// The page sends it with its own requests.
const OF_THE_PAGE: &str = "x-abider-page";
/// A browser answers this challenge with a box of its own, and the other not at all.
const BASIC: &str = r#"Basic realm="abider: any user, with a token as the password""#;
const BEARER: &str = r#"Bearer realm="abider""#;

/// Each with its name, its type and its text.
fn files() -> impl Iterator<Item = (&'static str, &'static str, &'static str)> {
    let scripts = SCRIPTS.into_iter().flatten();
    let scripts = scripts.map(|&(name, text)| (name, "text/javascript; charset=utf-8", text));
    scripts.chain([("style.css", "text/css; charset=utf-8", STYLE)])
}

pub fn routes<S: Clone + Send + Sync + 'static>() -> Router<S> {
    let with_file = |router: Router<S>, (name, kind, text): (&str, &'static str, &'static str)| {
        router.route(
            &format!("/page/{name}"),
            get(move || async move { ([(header::CONTENT_TYPE, kind)], text) }),
        )
    };
    files().fold(Router::new(), with_file).route("/", get(|| async { Html(PAGE) }))
}

/// Those hold no data, and the page's form needs them before there is a token.
pub fn is_script_or_style(path: &str) -> bool {
    path.strip_prefix("/page/").is_some_and(|wanted| files().any(|(name, ..)| name == wanted))
}

/// A browser that wants the page gets it, to show its form, unless it has asked for `/?login`.
pub fn ask_for_token(request: &Request, why: &str) -> Response {
    let (headers, uri) = (request.headers(), request.uri());
    let accepted = headers.get(header::ACCEPT).and_then(|value| value.to_str().ok());
    let wants_page = uri.path() == "/"
        && uri.query() != Some("login")
        && accepted.is_some_and(|kinds| kinds.contains("text/html"));
    let challenge = if wants_page || headers.contains_key(OF_THE_PAGE) { BEARER } else { BASIC };
    let body =
        if wants_page { Html(PAGE).into_response() } else { format!("{why}\n").into_response() };
    (StatusCode::UNAUTHORIZED, [(header::WWW_AUTHENTICATE, challenge)], body).into_response()
}
