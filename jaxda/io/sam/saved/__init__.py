"""The parts of a fit that SAM saved in R."""
