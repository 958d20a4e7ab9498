"""abider says what changed in a stream of embeddings: in this process, or through a daemon."""

from ._async import AsyncClient
from ._errors import AbiderError
from ._requests import Options
from ._results import Results
from ._scan import Report, Scan, scan
from ._sync import Client
from ._topics import Topics
from .v1 import abider_pb2 as pb

__all__ = [
    "AbiderError",
    "AsyncClient",
    "Client",
    "Options",
    "Report",
    "Results",
    "Scan",
    "Topics",
    "pb",
    "scan",
]
