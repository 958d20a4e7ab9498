"""Says how far long work has come, in a terminal, a notebook or a log."""

import sys
import time

_PAUSE_IN_PLACE = 2.0
_PAUSE_IN_A_LOG = 30.0


class Progress:
    """It is silent about work that ends soon."""

    def __init__(self, total: int) -> None:
        self._total, self._done, self._width = total, 0, 0
        self._began = self._shown = time.monotonic()
        self._in_place = "ipykernel" in sys.modules or bool(sys.stderr and sys.stderr.isatty())

    def advance(self, count: int) -> None:
        self._done += count
        now = time.monotonic()
        if self._done >= self._total:
            self._write("")
        elif now - self._shown >= (_PAUSE_IN_PLACE if self._in_place else _PAUSE_IN_A_LOG):
            seconds = (now - self._began) * (self._total - self._done) / self._done
            left = f"{seconds:.0f} seconds" if seconds < 100 else f"{seconds / 60:.0f} minutes"
            self._write(f"embedding: {self._done:,} of {self._total:,}, about {left} left")
            self._shown = now

    def _write(self, line: str) -> None:
        if self._in_place and (line or self._width):
            print(line.ljust(self._width), end="\r", file=sys.stderr, flush=True)
            self._width = len(line)
        elif line:
            print(line, file=sys.stderr)
