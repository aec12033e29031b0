"""Arrays, errors, compiling, caches, devices, batches, linear algebra and random draws."""
