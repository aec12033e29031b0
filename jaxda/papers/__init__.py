"""One module a paper: its set-up, and its numbers beside ours."""
