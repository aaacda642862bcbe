"""``python -m banppa`` is the ``banppa`` command."""

import sys

from banppa._cli import main

if __name__ == "__main__":
    sys.exit(main())
