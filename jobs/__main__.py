"""`python -m jobs` is `trackfleet`, and needs no installation."""

from jobs.cli import main

if __name__ == "__main__":
    main()
