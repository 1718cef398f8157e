"""Reading other people's files: tables of states and of readings."""
