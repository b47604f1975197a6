"""The command, before any page is served."""

import socket

import pytest

import mgsim
from mgsim.lab import server


def test_a_port_that_is_taken_is_refused_only_if_it_was_asked_for(monkeypatch):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        with pytest.raises(mgsim.InputError, match=f"cannot listen on {port}"):
            server.free_port(port)
        monkeypatch.setattr(server, "USUAL_PORT", port)
        assert server.free_port(None) != port


def test_a_bad_scenario_is_refused_in_the_terminal(cli):
    assert "thesis-robust" in cli("lab", "thesis-robustt", status=2).output


def test_without_streamlit_the_extra_is_named(cli, monkeypatch):
    monkeypatch.setattr("mgsim.cli.lab.find_spec", lambda name: None)
    assert "[lab]" in cli("lab", status=2).output
