"""What follows from an assessment by age: forecasts, catch options and reference points."""
