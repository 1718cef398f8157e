"""What the window, the command line and the API share: each piece of work, with its files."""
