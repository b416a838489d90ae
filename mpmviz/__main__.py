"""`python -m mpmviz` is the `mpmviz` command."""

import sys

from mpmviz.cli import main

if __name__ == "__main__":
    sys.exit(main())
