"""SAM's configuration file."""
