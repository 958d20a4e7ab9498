//! Accepts connections for both ports: counts them, shakes hands, and drops those that go silent.

use std::io;
use std::net::SocketAddr;
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll};
use std::time::Duration;
use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::{OwnedSemaphorePermit, Semaphore, mpsc};
use tokio::time::{Instant, Sleep, sleep, timeout};
use tokio_rustls::TlsAcceptor;
use tokio_util::either::Either;

/// For a handshake, and then for the first bytes.
const GREETING: Duration = Duration::from_secs(10);
/// A live gRPC client answers pings far more often.
const SILENCE: Duration = Duration::from_secs(120);
/// Connections past the limit get this long to be told so.
const REFUSAL: Duration = Duration::from_secs(2);
const MOST_BEING_REFUSED: usize = 64;

/// What is known of a connection's other end.
#[derive(Clone, Copy, Default)]
pub struct Peer {
    pub is_over_limit: bool,
    pub has_certificate: bool,
}

pub struct Connection {
    socket: Either<TcpStream, Box<tokio_rustls::server::TlsStream<TcpStream>>>,
    peer: Peer,
    deadline: Pin<Box<Sleep>>,
    _place: OwnedSemaphorePermit,
}

pub struct Incoming {
    pub connections: mpsc::Receiver<Connection>,
    address: SocketAddr,
}

impl Incoming {
    /// Accepts until it is dropped.
    pub fn new(listener: TcpListener, tls: Option<TlsAcceptor>, limit: usize) -> io::Result<Self> {
        let (address, (sender, connections)) = (listener.local_addr()?, mpsc::channel(64));
        let places = Arc::new(Semaphore::new(limit.min(Semaphore::MAX_PERMITS)));
        let refusals = Arc::new(Semaphore::new(MOST_BEING_REFUSED));
        tokio::spawn(async move {
            loop {
                let socket = tokio::select! {
                    () = sender.closed() => return,
                    accepted = listener.accept() => match accepted {
                        Ok((socket, _)) => socket,
                        Err(error) => {
                            tracing::warn!("cannot accept a connection: {error}");
                            sleep(Duration::from_millis(100)).await;
                            continue;
                        }
                    },
                };
                let place = places.clone().try_acquire_owned();
                let is_over_limit = place.is_err();
                let Ok(place) = place.or_else(|_| refusals.clone().try_acquire_owned()) else {
                    continue;
                };
                let (tls, sender) = (tls.clone(), sender.clone());
                tokio::spawn(async move {
                    match Connection::open(socket, tls, is_over_limit, place).await {
                        Ok(connection) => drop(sender.send(connection).await),
                        Err(error) => tracing::debug!("a handshake failed: {error}"),
                    }
                });
            }
        });
        Ok(Self { connections, address })
    }
}

impl Connection {
    async fn open(
        socket: TcpStream,
        tls: Option<TlsAcceptor>,
        is_over_limit: bool,
        place: OwnedSemaphorePermit,
    ) -> io::Result<Self> {
        socket.set_nodelay(true)?;
        let patience = if is_over_limit { REFUSAL } else { GREETING };
        let mut peer = Peer { is_over_limit, has_certificate: false };
        let socket = match tls {
            None => Either::Left(socket),
            Some(tls) => {
                let secured = timeout(patience, tls.accept(socket)).await??;
                peer.has_certificate = secured.get_ref().1.peer_certificates().is_some();
                Either::Right(Box::new(secured))
            }
        };
        Ok(Self { socket, peer, deadline: Box::pin(sleep(patience)), _place: place })
    }
}

impl AsyncRead for Connection {
    fn poll_read(
        mut self: Pin<&mut Self>,
        context: &mut Context,
        buffer: &mut ReadBuf,
    ) -> Poll<io::Result<()>> {
        let read = Pin::new(&mut self.socket).poll_read(context, buffer);
        if read.is_ready() && !self.peer.is_over_limit {
            self.deadline.as_mut().reset(Instant::now() + SILENCE);
        } else if self.deadline.as_mut().poll(context).is_ready() {
            return Poll::Ready(Err(io::ErrorKind::TimedOut.into()));
        }
        read
    }
}

impl AsyncWrite for Connection {
    fn poll_write(
        mut self: Pin<&mut Self>,
        context: &mut Context,
        bytes: &[u8],
    ) -> Poll<io::Result<usize>> {
        Pin::new(&mut self.socket).poll_write(context, bytes)
    }

    fn poll_write_vectored(
        mut self: Pin<&mut Self>,
        context: &mut Context,
        parts: &[io::IoSlice],
    ) -> Poll<io::Result<usize>> {
        Pin::new(&mut self.socket).poll_write_vectored(context, parts)
    }

    fn is_write_vectored(&self) -> bool {
        self.socket.is_write_vectored()
    }

    fn poll_flush(mut self: Pin<&mut Self>, context: &mut Context) -> Poll<io::Result<()>> {
        Pin::new(&mut self.socket).poll_flush(context)
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, context: &mut Context) -> Poll<io::Result<()>> {
        Pin::new(&mut self.socket).poll_shutdown(context)
    }
}

impl tonic::transport::server::Connected for Connection {
    type ConnectInfo = Peer;

    fn connect_info(&self) -> Peer {
        self.peer
    }
}

impl axum::extract::connect_info::Connected<axum::serve::IncomingStream<'_, Incoming>> for Peer {
    fn connect_info(stream: axum::serve::IncomingStream<Incoming>) -> Self {
        stream.io().peer
    }
}

impl axum::serve::Listener for Incoming {
    type Io = Connection;
    type Addr = SocketAddr;

    async fn accept(&mut self) -> (Connection, SocketAddr) {
        match self.connections.recv().await {
            Some(connection) => (connection, self.address),
            None => std::future::pending().await,
        }
    }

    fn local_addr(&self) -> io::Result<SocketAddr> {
        Ok(self.address)
    }
}
