"""Schedulers that search or list, and prove no bound."""
