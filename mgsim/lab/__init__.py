"""The lab in the browser: a Streamlit page that uses only the names that `mgsim` itself offers.

Each view has a module that computes and knows nothing of Streamlit, and one that draws:

    Explore     settings, outcome   explore, outcome_view
    Operate     shift               operate, operate_controls
    Your data   meter               your_data, your_data_controls
"""
