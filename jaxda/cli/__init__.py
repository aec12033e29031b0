"""One thin module a command. They import JAX only once a command runs."""
