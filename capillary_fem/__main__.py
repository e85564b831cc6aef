import sys

from capillary_fem.cli.main import main

sys.exit(main())
