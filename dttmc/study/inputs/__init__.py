"""Reading, numbering and recording the files that a study names."""
