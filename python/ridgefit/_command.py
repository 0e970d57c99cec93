"""The `ridgefit` command, as the wheel installs it."""

import os
import signal
import sys

from . import _native


def main() -> int:
    # Python's own handling of these would outlast it, here and in the programs that the command starts.
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, signal.SIG_DFL)
    signal.signal(signal.SIGXFSZ, signal.SIG_DFL)
    return _native.main(os.path.abspath(sys.argv[0]), sys.argv[1:])
