"""``python -m betafield`` is the ``betafield`` command."""

from betafield.cli.main import main

main()
