import sys

from parss.cli import main

sys.exit(main())
