"""The Production tab: scan a serial number, and get a pass or a fail."""
