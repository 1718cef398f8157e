"""Other people's formats, in and out, and the report."""
