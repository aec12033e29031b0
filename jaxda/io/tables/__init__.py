"""From cells to tables by year, age and species."""
