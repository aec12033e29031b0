"""The minimisers that every engine shares."""
