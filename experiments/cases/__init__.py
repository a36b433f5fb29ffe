"""Ready-made studies: the two starter studies, and the RTS-GMLC test system."""
