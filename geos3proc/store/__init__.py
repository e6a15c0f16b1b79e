"""Column definitions, provenance, and atomic Parquet reads and writes."""
