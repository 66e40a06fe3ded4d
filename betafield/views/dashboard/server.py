"""The dashboard as a web server. Its scripts are served from the installed packages, so it needs no internet."""

import socket
from collections.abc import Callable, Sequence
from typing import Any

from panel.io.server import get_server

from betafield.errors import StudyError
from betafield.views.dashboard.board import Dashboard


def serve(
    board: Callable[[], Dashboard], address: str, port: int, origins: Sequence[str], ready: Callable[[str], None]
) -> None:
    """Serve a new ``board`` to each visitor until interrupted. Port 0 takes a free one.

    Only a page that was loaded from ``address``, from localhost or from one of ``origins`` is sent any results.
    """

    def page() -> Any:
        return board().__panel__()

    try:
        with socket.create_server((address, port)) as probe:
            port = probe.getsockname()[1]
        allowed = [*(f"{name}:{port}" for name in ("localhost", "127.0.0.1", address)), *origins]
        server = get_server(page, port=port, address=address, websocket_origin=allowed, title="betafield")
    except (OSError, OverflowError, ValueError) as error:
        raise StudyError("", f"cannot serve on {address}:{port}: {error}") from None
    server.start()
    ready(f"http://{address}:{port}/")
    server.io_loop.start()
