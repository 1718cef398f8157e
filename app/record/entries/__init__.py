"""The journal's typed entries, and what each kind adds up to."""
