"""One model over many independent series."""
