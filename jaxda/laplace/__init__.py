"""The Laplace approximation, for any model with densities."""
