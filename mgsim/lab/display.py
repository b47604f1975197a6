"""Putting text on the page as text.

Streamlit reads labels, captions and alerts as Markdown, in which a name could become a link or an
image. Whatever may hold a user's words is therefore shown through these functions.
"""

from collections.abc import Sequence
from html import escape
from typing import Literal

import pandas as pd
import streamlit as st

from mgsim.lab.charts import Chart


def _paragraph(text: str, style: str) -> None:
    st.html(f'<p class="lab {style}">{escape(text)}</p>')


def heading(text: str) -> None:
    _paragraph(text, "heading")


def remark(text: str) -> None:
    """Small print."""
    _paragraph(text, "remark")


def banner(text: str, tone: Literal["good", "bad", "neutral"]) -> None:
    """A sentence that stands out, such as a verdict or an error."""
    _paragraph(text, f"banner {tone}")


def table(cells: pd.DataFrame) -> None:
    """A table of texts, with its index as the first column."""
    st.html(f'<div class="lab-table">{cells.to_html(escape=True, border=0, na_rep="")}</div>')


def notes(sentences: Sequence[str]) -> None:
    """What mgsim repaired, assumed or doubted."""
    if sentences:
        remark("\n".join(f"Note: {sentence}" for sentence in sentences))


def chart(title: str, specification: Chart) -> None:
    """A Vega-Lite chart under its title and its legend."""
    entries = "".join(
        f'<span><i style="background: {colour}"></i>{escape(name)}</span>'
        for name, colour in specification["usermeta"]["legend"]
    )
    st.html(f'<p class="lab heading">{escape(title)}</p><p class="lab legend">{entries}</p>')
    st.vega_lite_chart(spec=specification, theme=None, width="stretch")
