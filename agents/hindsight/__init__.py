"""The optimum of a whole run, with every series known, and the operator that carries it out."""
