"""A stock as a folder of files in the Lowestoft (ICES) format."""
