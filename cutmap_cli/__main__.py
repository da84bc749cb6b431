"""`python -m cutmap_cli` is the `cutmap` command."""

from cutmap_cli.cli.main import main

if __name__ == "__main__":
    main()
