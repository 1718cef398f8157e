"""Views of results. They draw values and drive nothing."""
