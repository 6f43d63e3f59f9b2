"""`python -m jkolab.app`, which the window uses to start a sweep."""

from .cli import main

if __name__ == "__main__":
    main()
