"""Measurements that the docs quote. Run as modules, through `make bench` and `make paper`."""

import os

# One core, as the command line uses. This must precede numpy's import.
os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", MKL_NUM_THREADS="1")
