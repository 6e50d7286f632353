"""`python -m ek80link`."""

from ek80link.cli.main import main

main()
