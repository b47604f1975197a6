"""Starting Streamlit so that it talks to this computer and to no other."""

import os
import socket
import threading
import time
from collections.abc import Callable
from pathlib import Path

from streamlit import net_util
from streamlit.web import bootstrap

import mgsim
from mgsim.lab import page
from mgsim.lab.meter import MOST_UPLOAD_MB

LOOPBACK = "127.0.0.1"
USUAL_PORT = 8501

OPTIONS = {
    "server.address": LOOPBACK,
    "server.allowedHosts": [LOOPBACK, "localhost"],  # Against DNS rebinding.
    "server.enableCORS": True,
    "server.enableXsrfProtection": True,
    "server.headless": True,  # Otherwise it asks for an e-mail address.
    "server.baseUrlPath": "",
    "server.fileWatcherType": "none",
    "server.maxUploadSize": MOST_UPLOAD_MB,
    "browser.gatherUsageStats": False,
    "client.toolbarMode": "minimal",
    "client.showErrorLinks": False,
    "logger.hideWelcomeMessage": True,
    "runner.magicEnabled": False,
    "runner.postScriptGC": False,  # A full collection after every click would delay the next.
    "theme.base": "light",
    "theme.primaryColor": "#0072B2",
}
"""These take precedence over the user's own configuration of Streamlit."""


def serve(
    scenario: mgsim.Scenario, data: Path | None, port: int | None, ready: Callable[[str], None]
) -> None:
    """Serve the lab until the process is interrupted.

    Args:
        scenario: The one that the page opens with.
        data: A folder in which to look first for the tables of bundled scenarios.
        port: By default 8501, or any free port if that is taken.
        ready: Is called with the page's address once the server answers.
    """
    port = free_port(port)
    page.START = page.Start({scenario.name: scenario.without_histories()}, data)
    forbid_address_lookups()
    options = OPTIONS | {"server.port": port}
    bootstrap.load_config_options(options)
    threading.Thread(target=_announce, args=(port, ready), daemon=True).start()
    bootstrap.run(str(Path(__file__).with_name("app.py")), False, [], options)


def forbid_address_lookups() -> None:
    """Keep Streamlit from asking a server on the internet for this computer's address.

    It does so whenever a page from another origin tries to connect, and has no option against it.
    """
    for lookup in ("get_external_ip", "get_internal_ip"):
        setattr(net_util, lookup, lambda: None)


def free_port(wanted: int | None) -> int:
    """The port that was asked for, which must be free, or else the usual one or any other."""
    for port in [wanted] if wanted else [USUAL_PORT, 0]:
        with socket.socket() as probe:
            if os.name == "posix":  # So that a lab which has just stopped does not count.
                probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
            try:
                probe.bind((LOOPBACK, port))
            except OSError as error:
                cause = error.strerror
            else:
                return int(probe.getsockname()[1])
    raise mgsim.InputError(f"--port: cannot listen on {port} ({cause}); choose another")


def _announce(port: int, ready: Callable[[str], None]) -> None:
    while True:
        with socket.socket() as probe:
            if probe.connect_ex((LOOPBACK, port)) == 0:
                break
        time.sleep(0.1)
    ready(f"http://{LOOPBACK}:{port}")
