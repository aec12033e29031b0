"""What a user asks for and gets: methods, verbs, results, fits and their uncertainty."""
