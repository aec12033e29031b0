"""What a user describes: the model, its distributions and parameters, and the observations."""
