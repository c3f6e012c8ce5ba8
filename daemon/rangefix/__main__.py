"""`python -m rangefix`."""

from rangefix.cli import main

raise SystemExit(main())
