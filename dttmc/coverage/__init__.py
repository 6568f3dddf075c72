"""The wanted side: where the pixels are, which transmitter serves each, and where coverage ends."""
