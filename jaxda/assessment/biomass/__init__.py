"""Surplus production models, fitted to catches and indices."""
