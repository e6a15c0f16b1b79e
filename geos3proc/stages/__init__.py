"""The stages: each a function from a table to a table."""
