"""`python -m allon`."""

if __name__ == "__main__":
    from allon.cli.main import main

    raise SystemExit(main())
