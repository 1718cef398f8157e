"""Which channel drives which element, from calibrations at a few angles."""
