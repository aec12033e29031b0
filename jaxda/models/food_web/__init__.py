"""Species that grow and eat each other."""
