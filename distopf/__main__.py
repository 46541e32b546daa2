import sys

from distopf.cli.main import main

sys.exit(main())
