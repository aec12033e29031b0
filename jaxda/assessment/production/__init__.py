"""Fits of the biomass model in continuous time, their checks, and the advice of ICES."""
