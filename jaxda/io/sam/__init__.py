"""SAM's configuration file, and its saved fit."""
