"""Run the command line as ``python -m robomp_lab``."""

import sys

from robomp_lab.cli.main import main

if __name__ == "__main__":
    sys.exit(main())
