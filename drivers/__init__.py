"""How to talk to instruments: one VISA link, a protocol for each kind, and their drivers."""
