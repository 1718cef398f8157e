"""Views of results. Each draws a description from `allon.figures`, and drives nothing."""
