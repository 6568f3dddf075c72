import sys

from dttmc.cli import main

sys.exit(main())
