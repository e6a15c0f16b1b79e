"""`python -m geos3proc`."""

from geos3proc.cli import main

if __name__ == "__main__":
    main()
