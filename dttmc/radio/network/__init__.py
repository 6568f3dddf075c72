"""Reception among several TV transmitters on one channel, each of whose signals has its own shadowing."""
