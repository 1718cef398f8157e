"""What every layer needs: errors, declared settings, and reading text and tables."""
