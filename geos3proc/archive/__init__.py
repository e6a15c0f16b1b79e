"""Many passes: discovery, up-to-date checks, locks and executors."""
