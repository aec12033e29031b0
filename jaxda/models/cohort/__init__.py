"""A stock seen through its catch at age alone."""
