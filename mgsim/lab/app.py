"""The script that Streamlit runs again after every click."""

from mgsim.lab import page

page.show()
