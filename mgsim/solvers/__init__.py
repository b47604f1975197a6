"""The ways in which optima are found: HiGHS, Clarabel, and the merit order."""
