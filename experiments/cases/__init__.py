"""Ready-made studies: the starters, and the RTS-GMLC test system."""
