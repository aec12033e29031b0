"""From bytes to cells: encodings, separators, spreadsheets, numbers and limits."""
