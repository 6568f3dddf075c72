"""`dttmc view`."""

import argparse
import time

from dttmc.cli import output
from dttmc.explorer import explore
from dttmc.store.files import Files


def main(options: argparse.Namespace) -> None:
    """Serve a store's explorer until Ctrl-C, which is the usual way to end it."""
    with explore(Files(options.store), options.port) as explorer:
        try:
            output.answer(options.json, {"url": explorer.url, "port": explorer.port}, explorer.url)
            output.tell(
                "Open that address in a browser. Whoever has it can read the result. Ctrl-C stops the explorer.\n"
                f"From another machine, first run: ssh -N -L {explorer.port}:127.0.0.1:{explorer.port} THIS_MACHINE"
            )
            while True:
                # Unlike a wait on a lock, a sleep is broken by Ctrl-C on Windows too.
                time.sleep(60)
        except KeyboardInterrupt:
            output.tell("Stopped.")
