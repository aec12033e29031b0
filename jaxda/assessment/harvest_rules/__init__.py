"""Testing harvest rules by simulation, with the assessment in the loop."""
