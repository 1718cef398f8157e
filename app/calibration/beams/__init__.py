"""From gains to beams: geometry, tapers, corrections and patterns."""
