"""`python -m kcert`."""

import sys

from kcert.pipelines.cli import main

sys.exit(main())
