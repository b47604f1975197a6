"""The frame round the three views, and the choice of a scenario."""

from pathlib import Path

import streamlit as st

import mgsim
from mgsim.lab import display, explore, operate, your_data
from mgsim.lab.work import messages_on_bad_input

GIVEN: dict[str, mgsim.Scenario] = {}
"""By name: the scenario of the command line. It takes the place of a bundled one of that name."""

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
    offered = GIVEN | st.session_state.get(your_data.OWN_SCENARIOS, {})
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
    return mgsim.load_scenario(name).without_histories()
