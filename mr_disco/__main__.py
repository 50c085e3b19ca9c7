"""`python -m mr_disco` is the command `mr-disco`."""

from mr_disco.cli import main

if __name__ == "__main__":
    main()
