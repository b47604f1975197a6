"""The frame round the three views, and the choice of a scenario."""

from dataclasses import dataclass, field
from pathlib import Path

import streamlit as st

import mgsim
from mgsim.lab import display, explore, operate, your_data
from mgsim.lab.work import messages_on_bad_input


@dataclass
class Start:
    """What the command line gave, which is the same for every tab."""

    scenarios: dict[str, mgsim.Scenario] = field(default_factory=dict)
    """By name. It takes the place of a bundled scenario of that name."""
    data: Path | None = None
    """The folder in which to look first for the tables of bundled scenarios."""


START = Start()

_STYLE = Path(__file__).with_name("lab.css")


def show() -> None:
    """Draw the whole page."""
    st.set_page_config("mgsim lab", layout="wide", initial_sidebar_state=290)
    st.html(_STYLE)
    view = st.segmented_control(
        "View",
        ["Explore", "Operate", "Your data"],
        default="Explore",
        required=True,
        key="view",
        label_visibility="collapsed",
    )
    with messages_on_bad_input():
        if view == "Your data":
            your_data.show()
        elif view == "Operate":
            operate.show(*_chosen_scenario())
        else:
            explore.show(*_chosen_scenario())


def _chosen_scenario() -> tuple[str, mgsim.Scenario]:
    """The scenario, after the name under which the views keep their state for it."""
    offered = START.scenarios | st.session_state.get(your_data.OWN_SCENARIOS, {})
    names = list(dict.fromkeys([*offered, *_bundled_names()]))
    name = st.sidebar.selectbox("Scenario", names, key="scenario", persist_state="session")
    scenario = offered[name] if name in offered else _bundled(name)
    display.remark(scenario.description or scenario.name)
    return name, scenario


@st.cache_resource(show_spinner=False)
def _bundled_names() -> list[str]:
    return list(mgsim.list_scenarios())


@st.cache_resource(show_spinner="Reading the scenario and fitting its forecasts")
def _bundled(name: str) -> mgsim.Scenario:
    return mgsim.load_scenario(name, data=START.data).without_histories()
