"""Ensemble filters and smoothers. Members lie along the last axis of every array."""
