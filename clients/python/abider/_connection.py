"""Addresses, tokens and certificates."""

import os
from pathlib import Path

import grpc

from ._delivery import Producers
from ._requests import File

CHANNEL_OPTIONS = [
    ("grpc.max_receive_message_length", -1),
    ("grpc.keepalive_time_ms", 20_000),
    ("grpc.http2.max_pings_without_data", 0),
    ("grpc.initial_reconnect_backoff_ms", 100),
    ("grpc.max_reconnect_backoff_ms", 2_000),
]


class Connection:
    """The settings that both clients take."""

    def __init__(
        self,
        address: str | None = None,
        *,
        token: str | None = None,
        ca_cert: File | None = None,
        client_cert: File | None = None,
        client_key: File | None = None,
        retry_for: float = 30.0,
    ) -> None:
        """Connects on first use.

        Args:
            address: HOST:PORT; by default $ABIDER_ADDR, or else 127.0.0.1:50051. Begin it with
                https:// for TLS with the usual authorities.
            token: The bearer token; by default $ABIDER_TOKEN.
            ca_cert: Use TLS, and trust the authority in this PEM file.
            client_cert: This client's certificate, for mutual TLS.
            client_key: Its private key.
            retry_for: For how many seconds `ingest` reconnects when the daemon is away.
        """
        address = address or os.environ.get("ABIDER_ADDR", "127.0.0.1:50051")
        token = token or os.environ.get("ABIDER_TOKEN")
        if (client_cert is None) != (client_key is None):
            raise ValueError("mutual TLS needs both client_cert and client_key")
        pems = [Path(p).read_bytes() if p else None for p in (ca_cert, client_key, client_cert)]
        is_secure = address.startswith("https://") or any(pems)
        self._credentials = grpc.ssl_channel_credentials(*pems) if is_secure else None
        self._address = address.removeprefix("https://").removeprefix("http://")
        self._metadata = (("authorization", f"Bearer {token.strip()}"),) if token else ()
        self._retry_for = retry_for
        self._producers = Producers()
