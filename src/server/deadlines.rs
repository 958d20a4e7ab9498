//! Ends a call at its deadline with `DEADLINE_EXCEEDED`. tonic would, a moment later, with `CANCELLED`.

use axum::http::{Request, Response};
use std::pin::Pin;
use std::task::{Context, Poll};
use std::time::Duration;
use tonic::Status;
use tonic::body::Body;
use tower::Service;

#[derive(Clone)]
pub struct Deadlines<S>(pub S);

fn parse(timeout: &str) -> Option<Duration> {
    let (count, unit) = timeout.split_at_checked(timeout.len().checked_sub(1)?)?;
    let nanoseconds = match unit {
        "H" => 3_600_000_000_000,
        "M" => 60_000_000_000,
        "S" => 1_000_000_000,
        "m" => 1_000_000,
        "u" => 1_000,
        "n" => 1,
        _ => return None,
    };
    Duration::from_nanos(nanoseconds).checked_mul(count.parse().ok()?)
}

impl<S> Service<Request<Body>> for Deadlines<S>
where
    S: Service<Request<Body>, Response = Response<Body>, Future: Send + 'static>,
{
    type Response = Response<Body>;
    type Error = S::Error;
    type Future = Pin<Box<dyn Future<Output = Result<Response<Body>, S::Error>> + Send>>;

    fn poll_ready(&mut self, context: &mut Context) -> Poll<Result<(), S::Error>> {
        self.0.poll_ready(context)
    }

    fn call(&mut self, request: Request<Body>) -> Self::Future {
        let timeout =
            request.headers().get("grpc-timeout").and_then(|value| parse(value.to_str().ok()?));
        let answer = tokio::time::timeout(timeout.unwrap_or(Duration::MAX), self.0.call(request));
        let late = |_| Ok(Status::deadline_exceeded("the call's deadline has passed").into_http());
        Box::pin(async move { answer.await.unwrap_or_else(late) })
    }
}
