"""Output folders and saved results."""
