"""Client for abider: NumPy arrays in, anomaly scores and intrinsic dimensionality out."""

from ._async import AsyncClient
from ._errors import AbiderError
from ._requests import Options
from ._results import Results
from ._sync import Client
from .v1 import abider_pb2 as pb

__all__ = ["AbiderError", "AsyncClient", "Client", "Options", "Results", "pb"]
