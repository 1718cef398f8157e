"""A measured beam against its prediction: its limits, the likely cause, and what is unchecked."""
