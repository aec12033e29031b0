"""Matching pandas and xarray objects to each other and to a model, by their times and names."""
