"""``python -m hgmfam``."""

import sys

from hgmfam.cli import main

if __name__ == "__main__":
    sys.exit(main())
