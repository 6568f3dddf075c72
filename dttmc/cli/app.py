"""The entry points: running a command, and turning its errors into a message and an exit status."""

import atexit
import contextlib
import gc
import os
import pkgutil
import signal
import sys
import threading
import warnings
from collections.abc import Iterator, Sequence

from dttmc.cli import output
from dttmc.cli.arguments import build_parser
from dttmc.cli.long_waits import shown_wait
from dttmc.errors import InputError, RunError, StudyWarning, messages_for

DONE = 0
FAILED = 1
BAD_INPUT = 2
INTERRUPTED = 130

# The libraries are imported within this time, and too little garbage is made in it to matter.
_UNCOLLECTED_S = 5.0
# What the commands that may take long are said to be doing, by their functions.
_WAITS = {
    "check:main": "Checking",
    "run:main": "Running",
    "run:solve": "Solving",
    "analyse:main": "Analysing",
    "commands:explain": "Explaining",
    "commands:compare": "Comparing",
    "commands:report": "Writing the report",
    "commands:export": "Exporting",
}


def _spare_the_garbage_collector() -> None:
    """Collect no garbage as the process starts, or as it ends.

    The collector would go through the libraries' objects again and again, which is a quarter of a small run.
    """
    gc.disable()
    timer = threading.Timer(_UNCOLLECTED_S, gc.enable)
    timer.daemon = True
    timer.start()
    atexit.register(gc.freeze)


@contextlib.contextmanager
def _terminated_as_interrupted() -> Iterator[None]:
    """Let SIGTERM, which a batch system sends, stop a run as cleanly as Ctrl-C."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    previous = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, previous)


def main(arguments: Sequence[str] | None = None) -> int:
    """Run `dttmc` with these arguments, or else the process's own, and return the exit status."""
    if arguments is None:
        _spare_the_garbage_collector()
        # As on the workers. NumPy and SciPy would each start a thread for every core, which spins as it waits.
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    try:
        with messages_for(command=True), _terminated_as_interrupted(), warnings.catch_warnings():
            warnings.simplefilter("always", StudyWarning)
            warnings.showwarning = lambda message, *_, **__: output.warn([message])
            options = build_parser().parse_args(arguments)
            command = pkgutil.resolve_name(f"dttmc.cli.{options.function}")
            wait = _WAITS.get(options.function)
            with shown_wait(wait) if wait else contextlib.nullcontext():
                command(options)
    except InputError as error:
        output.tell(f"Error: {error}")
        return BAD_INPUT
    except KeyboardInterrupt as interrupt:
        output.tell(f"Interrupted. {interrupt}".strip())
        return INTERRUPTED
    except BrokenPipeError:
        # The reader has what it wants, as with `| head`.
        with contextlib.suppress(OSError):
            sys.stdout.close()
    except (RunError, OSError) as error:
        output.tell(f"Error: {error}")
        return FAILED
    return DONE


def submit_main() -> int:
    """Run `dask-submit`, and return the exit status."""
    return main(["submit", *sys.argv[1:]])
