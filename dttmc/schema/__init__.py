"""A study's keys, and the values that follow from them. It opens no file."""
