"""The state-space stock assessment: a stock, its settings, its model and its results."""
