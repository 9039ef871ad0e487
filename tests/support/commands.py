"""The command line in the tests' own process, which spares them numba's compiling."""

import signal

from click.testing import CliRunner

from litespike.cli import main


def invoke(*arguments, status=0):
    handlers = {x: signal.getsignal(x) for x in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)}
    try:
        done = CliRunner().invoke(main, list(map(str, arguments)))
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
    assert done.exit_code == status and "unexpected" not in done.output, done.output
    return done
