"""What every engine and model shares."""
