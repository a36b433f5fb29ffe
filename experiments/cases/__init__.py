"""Ready-made studies: the starter studies, and the RTS-GMLC test system."""
