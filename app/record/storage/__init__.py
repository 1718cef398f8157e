"""A run's files on disk: the header, the journal's lines and the locks."""
