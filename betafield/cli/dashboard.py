"""``betafield dashboard``."""

import argparse
import contextlib
import webbrowser

from betafield.cli.exits import Exit
from betafield.cluster.choice import Cluster
from betafield.errors import StudyError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("store", metavar="STORE", help="a folder or URL that run, calibrate or verify writes")
    parser.add_argument("--history", metavar="STORE", help="also show this history of verifications")
    parser.add_argument("--port", type=int, default=5006, help="0 takes a free one (default: %(default)s)")
    parser.add_argument("--address", default="127.0.0.1", help="where to listen; there is no login (default: loopback)")
    parser.add_argument(
        "--allow-origin",
        action="append",
        default=[],
        metavar="HOST:PORT",
        help="a further name under which browsers reach the page; may be repeated",
    )
    parser.add_argument("--open", action="store_true", help="open the page in a browser")


def execute(arguments: argparse.Namespace) -> Exit:
    if not arguments.address.strip():
        raise StudyError("--address", "this is empty, which would listen on every interface")

    from betafield.views.dashboard.app import sorted_stores

    results, history = sorted_stores(arguments.store, arguments.history)

    from betafield.views.dashboard.board import Dashboard
    from betafield.views.dashboard.server import serve

    def ready(url: str) -> None:
        print(f"The dashboard is at {url} until Ctrl-C.", flush=True)
        if arguments.open:
            webbrowser.open(url)

    with contextlib.suppress(KeyboardInterrupt):
        where = arguments.address, arguments.port, arguments.allow_origin
        serve(lambda: Dashboard(results, history, None, Cluster()), *where, ready)
    return Exit.DONE
