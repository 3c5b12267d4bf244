"""`python -m kcert`."""

import sys

from kcert.cli.main import main

sys.exit(main())
