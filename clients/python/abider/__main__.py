"""The `abider` command."""

import signal
import sys


def main() -> None:
    from . import _native

    # Python's own handler would wait for the command to return.
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    sys.exit(0 if _native.run_command(["abider", *sys.argv[1:]]) else 1)


if __name__ == "__main__":
    main()
