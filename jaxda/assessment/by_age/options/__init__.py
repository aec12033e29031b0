"""The options of the assessment that most stocks do without, one to a file."""
